"""The plugin's pages."""
