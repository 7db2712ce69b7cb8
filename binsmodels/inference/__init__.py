"""From fits to estimates of a curve, with their intervals, bands and tests."""
