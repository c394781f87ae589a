"""Pages for studies and what they hold."""
