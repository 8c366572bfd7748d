"""The models' tuned numbers, each with what it trades. One setting serves all problems."""

FIT_POINTS = 150  # results that hyperparameters are fitted to; time grows with the cube of this
FIT_ELEMENTS = 8  # of a series, for the same; more steady the fit, and dilute the governing ones
MOST_ELEMENTS = 160  # of a series that are modelled; more resolve finer peaks, and slow each ask
GOVERNING_ROWS = 60  # results that are searched for the elements that govern
MODEL_SIZE = 300  # results that a regression learns from, unless the search says otherwise
DRAWS, SEARCH_DRAWS = 64, 12  # through the formulas; more give smoother deviations, at that cost
PARTS_FAVOUR = 0.5  # parts extrapolate better, so the direct error must be this much smaller
STRONG_BEND = 3  # of a result's warp; beyond it, a fit without the warp is tried too
WARP_FAVOUR = 0.3  # a warp keeps small values apart, so the error without it must be this share
CLASSIFIER_POINTS = 200  # runs that a classifier learns from; time grows with the cube of this
NEIGHBOURS = 25  # left-out errors that set the width of an interval; fewer follow it more locally
# A search's runs lie along its front, and the fit has seen them all, so left-out errors flatter it.
WIDENING = 1.6  # of intervals without noise: they hold more often, and say less

# The search for hyperparameters. More steps and starts fit better, and cost most of an ask's time.
FIRST_STEPS, STEPS = 50, 25  # from the prior; and from the last fit
RESTART_BELOW = 60  # with fewer results, the last fit may be a wrong one: start afresh too

# Priors, on log scales. Narrower ones learn from fewer results, and adapt less to an odd problem.
OWN_SPREADS = (0.55, 0.35, 0.5)  # of a variable's length, bend and trend, round the shared ones
OWN_TAILS = (4, 100, 100)  # degrees of freedom: fewer let single variables stray further
SHARED_SPREAD = 1.5  # of the shared ones; each family has its own
NOISE = (-7, 4)  # mean and spread; a simulator has next to none
STATED_NOISE = (-2, 1.5)  # where the problem says that it is noisy, or a table's rows are picked
REMOTE_NOISE = -2  # in the search, for results far from the front: higher makes it more local
REMOTE_POWER = 4  # of the distance: higher spares the near results, and discounts the far ones
SHEAR_SPREAD = 0.45  # in the search: wider finds sharper valleys, and some that are not there
MOST_SHEARED = 24  # features; the shear has their square of numbers, which few runs cannot settle

# Families of like variables
FAMILY = 6  # the fewest members; fewer share a range by chance, and are soon learnt one by one
FAMILY_LENGTH, FAMILY_TREND = -0.5, 1.5  # its features' priors go with these powers of its size

# Levels of fidelity
PAIRS = 5  # designs that are run at every level
AGREEMENT = 0.7  # the correlation with the truth below which a cheap level is given up

# A related study is heeded in an objective or a limit if either of these holds. Results that have
# nothing to do with each other give about 0.33 and 0.
RELATED_GAP = 0.2  # its guesses are this near to the results, as a share of its own ranks
RELATED_ORDER = 0.5  # or have this rank correlation with them

# The share of the first runs that a limit's regression may misjudge, before a classifier takes over
MOST_MISJUDGED = 0.25  # sound models stayed under 0.12 on the benchmarks, useless ones above 0.35

# Local models from derivatives
LOCAL_ROWS = 400  # values and derivatives in one solve; time grows with the cube of this
LOCAL_RUNS = 40  # the most runs, where there are few variables
# Lengths, in the runs' reach, and nuggets. The last is for derivatives that are only roughly right.
LOCAL_KERNELS = ((0.5, 1e-6), (1.3, 1e-6), (4, 1e-6), (2, 0.03))
VALUE_NUGGET = 1e-2  # times that of a derivative, which a solver gives less exactly
LOCAL_NOISE = 0.03  # the nugget where results are noisy
