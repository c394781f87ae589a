"""Organizations, users and signing in."""
