"""Data dictionaries: their rows, the design that they make, and the way back."""
