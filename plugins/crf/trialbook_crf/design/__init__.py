"""Forms as they are designed: their schemas, their compiled model, and what stops publishing."""
