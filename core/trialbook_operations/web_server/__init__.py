"""The web server. A thread is given only whole requests, and never waits for a client."""
