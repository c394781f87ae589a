"""A theme for low vision: WCAG's contrast of 7, heavier lines, and links that are underlined."""

TITLE = "High contrast"
