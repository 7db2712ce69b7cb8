"""Regression discontinuity, and inference that allows for a search over a tuning parameter."""
