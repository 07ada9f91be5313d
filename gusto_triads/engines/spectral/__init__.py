"""The pseudospectral engine on the periodic square."""
