"""Electronic signatures, on any kind of record."""
