"""`pdf`: blank forms, annotated forms, casebooks, and any table."""
