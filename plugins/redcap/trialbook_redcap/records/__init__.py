"""Flat record exports, in and out."""
