"""The discretisations in space, each with the code that steps it."""
