"""The constants of calibrated inference, each with its reason.

They come from simulations and not from theory. docs/methods.md states the rules that use them, and
benchmarks/ measures what a change does to coverage.
"""

# --- Events: the rows off a limit of the outcome, such as the ones among zeros ---

# An extreme outcome is a limit only if rows pile up there. Fewer could be ties by rounding.
ROWS_AT_A_LIMIT = 10
SHARE_AT_A_LIMIT = 0.01

# The rows that run off to a limit move by about 1 in each of Newton's steps, and the others by
# rounding.
LEAST_DRIFT = 1e-3

# --- Default bins ---

# Fewer rows cannot estimate their own variance, and make a cloud rather than a binned scatter.
ROWS_PER_DOT = 10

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

# With this many values, a slope or a degree that the user asks for has enough to rest on.
VALUES_TO_TREAT_AS_CONTINUOUS = 12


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

# --- The smooth fit ---

# The fine spline has so many bins for each that is selected for the dots. A rule selects very few
# where the signal is weak, but then it cannot see the curve's bends either.
FINE_BINS_PER_SELECTED = 1.5
FEWEST_SELECTED_BINS = 7

# A value at an end with this share of the rows, and so many times the rows of the next, gets a
# constant of its own. A zero often differs in kind, even where it is too small for a mass point.
HEAVY_END_SHARE = 0.05
HEAVY_END_HEIGHT = 1.3

# The controls' coefficients are estimated as if the curve were known only while the bins grow no
# faster than the root of the rows. More would let a trend in time take over the seasons' effects.
FINE_BINS_PER_ROOT_OF_ROWS = 1.5

# The curve keeps this share of the spline's coefficients as degrees of freedom. The likelihood
# alone would smooth away the small features of real curves. Where ties leave fewer coefficients
# than were asked for, it keeps up to the second share.
USUAL_DF_SHARE = 0.3
MOST_USUAL_DF_SHARE = 0.6

# A curve that needs a larger share of the coefficients is rough, and its bins are doubled.
ROUGH_SHARE = 0.65
MOST_DOUBLINGS = 2

# A smoothness whose log-likelihood is within this of the best is not rejected at about 5%.
LIKELIHOOD_MARGIN = 2

# The bends get this many times the largest variance that is not rejected, since bias must be small
# beside the standard error at every point and not only on average.
UNDERSMOOTHING = 3

# A bend this many standard errors beyond the others gets a variance of its own. The bar is low
# because the common variance is already too large, so noise seldom reaches it.
SHARP_BEND = 1.5

# A bend is scaled by this power of the product of its two steps. At 1/2 the curve would be equally
# rough in the rank of x, which is too smooth in a long tail.
BEND_POWER = 0.25

# It is also divided by this power of its own sampling variance. Real curves bend most where their
# outcome varies most, and a common scale would flatten them there.
BEND_NOISE_POWER = 0.25

# The covariance of the bias counts this many times, and once more for each derivative, because the
# bends of real curves have heavier tails than the normal.
BIAS_ALLOWANCE = 2

# Under a link with a limit, a cubic can nearly separate the events from the other rows. An index
# with this standard error, among the central 90% of rows, has done so and is far from normal.
SEPARATED_INDEX_ERROR = 5

# A control's coefficient on the bins is biased enough to matter at this many standard errors. A 5%
# test then rejects 8% of the time.
CONTROL_BIAS = 0.5

# --- Tests over many windows ---

# More bins would find narrower features, but each would need its own line from fewer rows.
WINDOW_BINS = 32

# Beyond this many values of a discrete x, neighbours are pooled. The work grows with their square.
MOST_WINDOW_BINS = 128

# Weights that more than halve the effective rows leave a quantile's density too noisy to do without
# the floor.
MOST_DESIGN_EFFECT = 2

# Where x is the time, the residuals of a line in fewer periods show little of their persistence.
PERIODS_PER_WINDOW_BIN = 100

# --- The bins of the fine spline, and of the refit under `bias_correction` ---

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

# Once the fit takes up this share of the errors' variance through their persistence, its residuals
# no longer show how persistent they are.
WARN_ABOVE_PERSISTENT_SHARE = 0.08

# Two clusters with this share of an estimate's information identify it alone. Two treated units
# among eight hold 3/4, and two of three equal treated units never hold over 2/3.
WARN_ABOVE_SHARE_OF_TWO = 0.74

# The variance must rest on this many rows. A small sample needs twice as many, since it may well
# have missed the far tail.
WARN_BELOW_CARRYING_ROWS = 10
SMALL_SAMPLE_ROWS = 1_000

# Normal errors have a kurtosis of 3, and a small sample of them is no cause for a warning.
WARN_ABOVE_KURTOSIS = 10

# --- Local polynomials ---

# From this many effective degrees of freedom, an interval is the familiar normal one.
AMPLE_DEGREES = 50

# With lags over this share of the periods, standard errors are over a tenth too small.
MOST_LAGS_PER_PERIOD = 0.2
