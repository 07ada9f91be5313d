"""Someone else's whole model in the place of an engine."""
