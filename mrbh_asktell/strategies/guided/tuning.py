"""The guided search's tuned numbers, each with what it trades. One setting serves all problems."""

# The start
MOST_INITIAL = 50  # first designs; more give a better first model, and leave it fewer runs
INITIAL_SHARE = 1 / 3  # the most of a budget that they take
FILLED_VARIABLES = 4  # of a first design, that lie anywhere: more valleys seen, and worse slopes
MIDDLE = 1.7  # over sqrt(d), the range that the others keep to
NEW_CONDITION = 10  # runs for which a fixed condition counts as new
SURVEY_EVERY = 3  # of those, one in so many fills the space: oftener is surer, and costs runs
NEAR_CONDITION = 0.2  # in ranges: a run under a condition so near counts as one of those

# The models
REFIT_GROWTH = 1.25  # hyperparameters are renewed when the data has grown so; less costs time
REFIT_AT_LATEST = 200  # or after so many results
CENTRES = 60  # designs of the front that trust regions lie round
MOST_BELIEVED = 200  # pending designs that the models heed; more make each prediction dearer
MOST_RATED = 500  # results that the models rate, where measured values are not what counts
BEYOND_FLOOR = 0.001  # how much a predicted gain beyond a value that many designs share counts

# The inner search. More finds better candidates on the models, and takes longer.
GENERATIONS = 13  # of the swarm, where it may go anywhere
LOCAL_GENERATIONS = 3  # in trust regions, where a longer flight finds the models' errors
END_DESCENTS = 0.25  # for each design asked
INNER_DESCENTS = 0.5
DESCENT_STEPS = 12
DESCENT_VARIABLES = 40  # moved at a time
DESCENT_TERMS = 40  # elements of a series that are heeded
DESCENT_REACH = (0.03, 0.3)  # in each variable: short ones are surer, long ones gain more
DESCENT_MARGIN = 0.5  # standard deviations inside each limit
BETWEEN, VARIED, IN_STEP, RELABELLED = 300, 150, 200, 1000  # further candidates of each kind
POLISHES = 2  # rounds of small steps for each design that is taken

# Trust regions. Small ones make sure gains and teach the slopes; large ones travel.
RADII = (0.04, 0.12)  # small and large
EXPLORATION = (1.3, 0.85, 0.5)  # in those, and in the whole box; more mostly tries the faces
REGION_VARIABLES = 25  # beyond so many, regions shrink: a slope learnt from few runs holds less far
WHOLE_SHARE = (0.15, 1)  # of a batch that may go anywhere: where the models are poor; and good
MISFIT = (0.01, 0.001)  # the shares of variance left unexplained that count as poor, and as good

# From a study's bold beginning to its end. Progress is the share of the budget that is spent.
USUAL_RUNS, OPEN_PROGRESS = 250, 0.75  # stands in for a longer budget or none, up to that progress
RADIUS_SCALE = (1.35, 0.7)
BOLD_UNTIL, SMALL_SHARE = 0.4, (0.15, 0.85)  # of what stays within trust regions
INTERIOR, INTERIOR_UNTIL = 0.5, 0.6  # more keeps variables alive, and is slow to a best bound
NEAR_BOUND = 0.3  # in ranges: steps from further off may come as near as those from here

# The batch
REFERENCE_MARGIN = (0.5, 0.12)  # in ranges of a sparse front, and a full one: more extends its ends
FRONT_SIZE = (20, 50)  # the designs on a front that count as sparse, and as full
CREDIBLE = 0.3  # the probability of feasibility from which a candidate sets the reference point
BELIEVED = 0.1  # and from which a pending design is believed to join the front

# Failures, and limits that only pass or fail
LATELY = 40  # runs by which recent trouble is judged
FAILURE_MARGIN = 2  # deviations from the edge if all of those failed: safer, and further back
EDGE_SHARPNESS = 2  # how hard that margin is
CAUTION = 2  # weight of feasibility if all of those broke a limit: less waste, slower gains
PLAIN_SHARE = 0.5  # for the swarm without a model, while few designs have passed a check
CHART_SHARE = 0.3  # the most of a batch that charts the edge: more stretches, each less exact
CHART_UNTIL = 30  # runs before the budget's end; a later find could not be followed up
CHART_LAG = 0.05  # of the front's range: how far behind it a design is still worth a look
CHART_LEAD = 0.1  # further ahead of it counts no more: such designs mostly lie beyond the edge
CHART_CAUTION = 0.4  # weight of the chance to pass: fewer failed runs, shorter steps
LONG_SHOT_ROOM = 0.5  # of its way from the front, that a pending design likely to fail keeps free

# Discrete variables
COARSE = 100  # with up to so many values, a variable may jump between neighbours
DISCRETE_SHARE = 0.3  # the most of a batch that looks for such jumps
UNTRIED_SHARE = 0.7  # the most that tries names never run: better finds, each less well tuned
DISCRETE_EXPLORATION = 3.0

# Tolerances and levels of fidelity
TOLERANCE_MARGIN = 2.4  # standard deviations inside each limit: a higher yield, a worse design
SCOUTING_SHARE = 0.35  # of the budget for cheap runs: better aim, fewer designs on the front
LAST_RUNS = 5  # at the highest level, that scouting always leaves room for

# Steps by derivatives
FIRST_GRADIENTS = 6  # results before the first step
STEP_VARIABLES, STEP_SHARE = (10, 50), (0.7, 0.9)  # of a batch; the rest may find other valleys
STEP_SHARE_BESIDE = 0.6  # of that, beside related studies or levels of fidelity
DOUBTFUL = -0.9  # the support below which derivatives rest, though they are not yet reported
END_SHARE = 0.3  # of the steps; the others fill gaps
END_TRADE, GAP_TRADE = (0.003, 0.1), 0.03  # the weight of the objectives that do not govern
GAP_CHANCE = 0.5  # scatters the gaps' rank, so that one which cannot be filled does not take all
STEP_REACH = (0.5, 2)  # in the distance of the model's runs
STEP_CAUTION = (-0.5, 1)  # deviations added to an objective: surer gains, and smaller ones
STEP_MARGIN = (0.5, 2)  # and to a limit
FIRST_STEP = 0.3  # of the reach
STEP_ITERATIONS, STEP_TERMS = 15, 64  # of SLSQP, and of each series
