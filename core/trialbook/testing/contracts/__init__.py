"""Test suites that a plugin's author inherits. docs/plugins.md shows how."""
