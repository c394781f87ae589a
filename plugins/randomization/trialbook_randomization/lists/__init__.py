"""Lists of allocations that a statistician drew up."""
