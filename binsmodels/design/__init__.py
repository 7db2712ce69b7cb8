"""The sorted sample, its partition into bins, and the spline basis on those bins."""
