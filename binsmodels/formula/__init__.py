"""Formulas and data frames in, arrays and codes out. Only this package knows their libraries."""
