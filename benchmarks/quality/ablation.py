"""The guided search with one part switched off, as a method of the benchmark."""

from functools import partial
from unittest.mock import patch

from benchmarks.quality import methods
from mrbh_asktell.models import tuning as models
from mrbh_asktell.strategies.guided import tuning as search

WITHOUT = {
    "no-trust-regions": (search, {"WHOLE_SHARE": (1, 1)}),
    "no-descents": (search, {"END_DESCENTS": 0, "INNER_DESCENTS": 0}),
    "no-swarm": (search, {"GENERATIONS": 0, "LOCAL_GENERATIONS": 0}),
    "no-charting": (search, {"CHART_SHARE": 0, "LONG_SHOT_ROOM": 0}),
    "no-central-start": (search, {"FILLED_VARIABLES": 10**6}),
    "no-interior-steps": (search, {"INTERIOR": 0}),
    "no-shear": (models, {"MOST_SHEARED": 0}),
    "no-pooled-priors": (models, {"SHARED_SPREAD": 0, "OWN_SPREADS": (1.5, 1, 1.5)}),
    "no-families": (models, {"FAMILY": 10**6}),
    "no-remote-noise": (models, {"REMOTE_NOISE": -35}),
}


def _run(module, values, *arguments):
    with patch.multiple(module, **values):
        methods.ours(*arguments)


ABLATIONS = {name: partial(_run, *change) for name, change in WITHOUT.items()}
