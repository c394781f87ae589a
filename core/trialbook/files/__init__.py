"""Stored uploads, and reading tables as people save them."""
