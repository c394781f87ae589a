"""Forms that participants fill in themselves, at a visit."""
