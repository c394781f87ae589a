"""Trialbook's core. Plugins import `trialbook.sdk` and `trialbook.testing`; the rest is private."""
