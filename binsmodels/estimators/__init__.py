"""Least squares, smooth losses, quantiles and robust losses: a design in, a frozen `Fit` out."""
