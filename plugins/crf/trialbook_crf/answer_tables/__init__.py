"""The tables that hold a form's answers in an export."""
