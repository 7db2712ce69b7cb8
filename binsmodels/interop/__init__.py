"""Ties to other packages: their regression tables, and their formulas."""
