"""Speed at scale, each figure beside its floor. docs/performance.md has the method."""
