"""The constants of calibrated inference, each with its reason.

They come from simulations and not from theory. docs/methods.md states the rules that use them, and
benchmarks/ measures what a change does to coverage.
"""

# --- Events: the rows off a limit of the outcome, such as the ones among zeros ---

# An extreme outcome is a limit only if rows pile up there. Fewer could be ties by rounding.
ROWS_AT_A_LIMIT = 10
SHARE_AT_A_LIMIT = 0.01

# --- Default bins ---

# With fewer events, the error of a dot is too skewed for a normal interval.
EVENTS_PER_DOT = 15

# A bin that would hold this many times the needed events at the overall rate is large enough. If it
# has fewer, that is because the curve is near its limit there, which the dots should show.
AMPLE_EVENTS_FACTOR = 3

# A bin with fewer clusters has hardly any variation between them from which to estimate its error.
CLUSTERS_PER_BIN = 4

# However little the data hold, a picture needs a few dots. A warning then says what is lacking.
FEWEST_DOTS = 3

# At least this share of a pilot's squared bias counts as real. The estimate of its noise is itself
# noisy, and too few bins would bias the band.
LEAST_SIGNAL_SHARE = 0.25

# --- A discrete x ---

# A rarer value joins a neighbour, since its own rows cannot estimate its variance.
ROWS_PER_VALUE = 10

# Values are merged for their events only if events are this rare. Users expect a dot for each.
RARE_EVENTS_SHARE = 0.1

# A value this many usual gaps from the next is never merged: their mean would stand for neither.
GAPS_TO_A_FAR_VALUE = 10

# An x that is set for each cluster is treated as continuous only if it has values enough for that.
VALUES_FOR_A_SPLINE = 8

# --- Mass points ---

# A mass point gets a dot, so it needs the rows of one.
MASS_ROWS = 10

# A value with this share of the rows is a mass point, whatever its neighbours hold.
MASS_SHARE = 0.1

# A smaller one is a spike: it holds this many times the median of so many values on each side.
SPIKE_HEIGHT = 8
SPIKE_NEIGHBOURS = 5

# A spike at an end costs little to isolate. One inside cuts the curve in two, so it must be larger.
SPIKE_SHARE_AT_AN_END = 0.005
SPIKE_SHARE_INSIDE = 0.02
SPIKE_ROWS_INSIDE = 30

# More spikes than this inside the range are rounding, at which no curve jumps.
MOST_SPIKES_INSIDE = 3

# With fewer other values, no curve would be left between the mass points.
VALUES_BESIDE_MASSES = 10

# --- The bins of the refit ---

# A rule selects very few bins where the signal is weak, but then it cannot see the curve's bends
# either. A cubic can bend enough on few bins, and more would halve the power of tests of convexity.
REFIT_BINS_BY_DEGREE = {1: 7, 2: 6}

# A bin is split at so many times the width of its narrower neighbour. The bar is lower at an end,
# where no bin on the other side steadies the polynomial.
WIDE_AT_AN_END = 1.5
WIDE_INSIDE = 3

# Under a link with a limit, fewer events would let the index run off to infinity. It is less than a
# dot needs, because a spline's pieces support each other.
EVENTS_PER_REFIT_BIN = 5

# The rows on the thinner side of a quantile. With fewer, the fit is an extreme and is not normal.
TAIL_ROWS_PER_BIN = 5

# --- The floor: the pooled variance ---

# A bin's variance is pooled over this many neighbours on each side, which do not all miss their
# large values. The window widens until it has rows and events enough to estimate a variance.
WINDOW_RADIUS = 2
ROWS_PER_WINDOW = 100
EVENTS_PER_WINDOW = 10

# The pooled variance is used only as far as the bin's own is within this many standard errors of
# it, and would reach it with this many more large residuals. So a truly quiet bin stays narrow.
POOLING_CAP_ERRORS = 3
POOLING_CAP_MISSED_ROWS = 2

# A variance from m rows is inflated by m / (m - this), which does what Student's t would at t = 3.
ROWS_FOR_T = 5

# --- The floor: clusters and periods ---

# A cluster's share of a bin is kept between these in the jackknife's correction. A smaller share
# changes nothing that matters, and a share of 1 would make the error infinite.
SMALL_CLUSTER_SHARE = 0.02
LARGEST_JACKKNIFE_SHARE = 0.9

# With fewer residual degrees of freedom between the clusters, their variance is unknown.
DEGREES_BETWEEN_CLUSTERS = 1.0

# A persistence of 1 would give the mean of a series an infinite variance.
MOST_PERSISTENCE = 0.98

# --- Warnings that the intervals cannot be trusted ---

# Fewer events in all, or in the average bin, cannot trace a curve.
WARN_BELOW_EVENTS = 25
WARN_BELOW_EVENTS_PER_BIN = 3

# With fewer clusters, or one that holds this share of a bin, an error rests on a few clusters'
# luck.
WARN_BELOW_EFFECTIVE_CLUSTERS = 5
WARN_ABOVE_CLUSTER_SHARE = 0.8

# The variance must rest on this many rows. A small sample needs twice as many, since it may well
# have missed the far tail.
WARN_BELOW_CARRYING_ROWS = 10
SMALL_SAMPLE_ROWS = 1_000

# Normal errors have a kurtosis of 3, and a small sample of them is no cause for a warning.
WARN_ABOVE_KURTOSIS = 10

# --- Local polynomials ---

# From this many effective degrees of freedom, an interval is the familiar normal one.
AMPLE_DEGREES = 50
