"""Finding installed plugins, and enabling them per study."""
