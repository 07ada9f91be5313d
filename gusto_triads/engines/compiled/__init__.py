"""Building blocks of the two compiled engines: SIMD values, FFTs and sums."""
