"""A class for each `cov_type`, and the scores of curves and discontinuities that they act on."""
