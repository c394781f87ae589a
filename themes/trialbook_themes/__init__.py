"""The default theme: page layout, components, design tokens and the shared browser libraries."""

TITLE = "Trialbook, light and dark"
