"""A study's design: versioned content, and the releases that pin it."""
