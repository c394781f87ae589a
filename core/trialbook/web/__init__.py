"""The Flask application: the gate, the frame of the API, and what pages have in common."""
