"""The `gusto-triads` command. It imports nothing heavy until it has read its arguments."""
