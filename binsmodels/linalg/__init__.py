"""Normal equations: their sums over the data, their solution, and the absorbed effects."""
