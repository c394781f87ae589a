"""The processes that Trialbook runs on."""
