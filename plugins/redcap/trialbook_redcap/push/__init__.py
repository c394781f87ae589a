"""Working beside REDCap: connections, their mappings, pushing, pulling and reconciling."""
