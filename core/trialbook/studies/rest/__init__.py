"""The study, its participants and its people in /api/v1."""
