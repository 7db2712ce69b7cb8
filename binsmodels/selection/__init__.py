"""The choice of the bins: how many there are, and where their knots go."""
