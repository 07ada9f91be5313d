"""One run: its settings, the driver, its checkpoints and its file."""
