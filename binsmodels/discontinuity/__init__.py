"""Regression discontinuity: local polynomials, their bandwidths, and panels of groups."""
