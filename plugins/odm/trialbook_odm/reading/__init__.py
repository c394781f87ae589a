"""Importing, leniently, since other systems' files are often not valid."""
