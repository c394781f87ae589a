"""Reading and verifying the audit trail. The database writes it."""
