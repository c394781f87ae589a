"""REDCap's logic: its parser, and translation to our language and back."""
