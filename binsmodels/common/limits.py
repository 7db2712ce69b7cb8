"""The sizes beyond which a request is refused at once. The manual lists them in one table."""

MAX_BINS = 5_000
MAX_DEGREE = 5
MAX_LOCAL_DEGREE = 3
MAX_DRAWS = 1_000_000
MAX_GRID_POINTS = 1_000_000
# Grid points times draws. This allows the default draws on the largest grid that is of any use.
MAX_SIMULATED_VALUES = 5_000_000_000
MAX_SHAPED_POINTS = 20_000
# An average response is evaluated at some dozens of nodes for each point, and for each stretch of
# the index in which some row's controls put it.
MAX_AVERAGED_POINTS = 20_000
MAX_AVERAGED_STRETCHES = 200

MAX_TERMS = 5_000
MAX_PRODUCTS = 250_000
MAX_NESTING = 50
MAX_DENSE_COLUMNS = 5_000

# A covariance matrix of this order takes over a gigabyte, and several are alive at once.
MAX_COEFFICIENTS = 12_000
# The joint covariances of several curves need about twice as many copies.
MAX_JOINT_COEFFICIENTS = 6_000
# Each variable doubles the number of intersections, and each of those takes a pass.
MAX_CLUSTER_VARIABLES = 6
# Absorbed effects need tables of the coefficients by the levels. Those are allowed so many cells,
# or so many for each row where the data themselves are large.
MAX_LEVEL_CELLS = 100_000_000
MAX_LEVEL_CELLS_PER_ROW = 60

# The error of a prediction with absorbed effects takes a solve over all their levels.
MAX_PREDICTION_CELLS = 2_000_000_000
MAX_LAGS = 1_000

MAX_JACKKNIFE_COLUMNS = 2_000
# The jackknife makes a square matrix for each cluster, over the coefficients that it touches.
MAX_JACKKNIFE_CELLS = 1_000_000_000

# A discontinuity repeats each row as often as its frequency says.
MAX_REPEATED_ROWS = 10_000_000
MAX_REPEATED_VALUES = 40_000_000
# Each placebo cutoff or donut is a fit of its own.
MAX_REFITS = 1_000
MAX_SWEPT_VALUES = 10_000

# The rows near a quantile or a cutoff are brought into one process, even from Dask or a file.
MAX_GATHERED_ROWS = 50_000_000

MAX_CURVES = 5_000
MAX_QUANTILES = 1_000
MAX_JOINT_GROUPS = 250
MAX_PAIRWISE_CURVES = 100
# More groups than this must hold so many rows on average, which those of a continuous column do
# not.
MANY_GROUPS = 200
FEWEST_ROWS_PER_GROUP = 10
