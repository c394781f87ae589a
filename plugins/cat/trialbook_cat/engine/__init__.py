"""Item response theory in numpy. static/engine.js is its twin in the browser."""
