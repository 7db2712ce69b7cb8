"""From fits to curves, bands and tests."""
