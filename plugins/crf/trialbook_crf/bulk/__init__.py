"""Importing a spreadsheet into forms."""
