"""Sums and worklists over all participants, kept in derived tables and caught up from the trail."""
