"""The models' tuned numbers, each with what it trades. One setting serves all problems."""


FIT_POINTS = 150  # results that hyperparameters are fitted to; time grows with the cube of this
FIT_ELEMENTS = 8  # of a series, for the same; more steady the fit, and dilute the governing ones
MOST_ELEMENTS = 160  # of a series that are modelled; more resolve finer peaks, and slow each ask
GOVERNING_ROWS = 60  # results that are searched for the elements that govern
DRAWS = 12  # joint draws through the formulas; more give smoother deviations, at that cost
PARTS_FAVOUR = (
    0.8  # parts win unless the direct error is this much smaller: they extrapolate better
)
CLASSIFIER_POINTS = 200  # runs that a classifier learns from; time grows with the cube of this
NEIGHBOURS = 25  # left-out errors that set the width of an interval; fewer follow it more locally
NOISE = -7
