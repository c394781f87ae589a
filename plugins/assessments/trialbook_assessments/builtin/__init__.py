"""The ten tasks that come with the plugin."""
