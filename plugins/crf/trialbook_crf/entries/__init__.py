"""Forms as they are filled in."""
