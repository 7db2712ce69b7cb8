"""The partition of x into bins, the basis on those bins, and blocks of the design matrix."""
