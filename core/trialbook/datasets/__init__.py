"""Datasets go out; exporters write them."""
