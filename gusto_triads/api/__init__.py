"""The public functions. Each command is a thin call to the one of its name."""
