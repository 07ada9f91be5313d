"""Someone else's whole model, as one more engine."""
