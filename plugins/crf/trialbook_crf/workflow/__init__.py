"""A form's way from draft to signed."""
