"""The forms in which a project comes. Each is read into one kind of package."""
