"""Taking stored answers from one version of a form to another."""
