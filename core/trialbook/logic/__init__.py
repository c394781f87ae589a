"""The logic language. The modules in static/logic/ are its twins, held equal by test vectors."""
