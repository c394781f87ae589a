"""Studies, and their sites, members, roles and participants."""
