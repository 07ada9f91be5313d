"""From fields to spectral coefficients, invariants and errors."""
