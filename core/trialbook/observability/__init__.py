"""Logs, metrics and traces. None of them holds anything that a user has typed or asked for."""
