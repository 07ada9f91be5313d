"""Other people's models: their output, their starts, and sweeping them."""
