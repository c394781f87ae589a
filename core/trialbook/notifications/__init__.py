"""Events, and telling members about them."""
