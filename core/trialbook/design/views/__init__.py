"""Pages for the design and its releases."""
