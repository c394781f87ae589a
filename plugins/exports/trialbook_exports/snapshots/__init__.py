"""Analysis snapshots: the data and some reports, frozen under a manifest that can be signed."""
