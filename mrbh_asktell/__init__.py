"""A multi-objective ask/tell optimizer for slow simulators.

The names listed here are the public interface. Everything in the modules behind them may change.
"""

from mrbh_asktell.analysis.summary import Summary
from mrbh_asktell.errors import (
    Failure,
    FormatError,
    InputError,
    MissingExtraError,
    MrbhError,
    RunHaltedError,
    StorageError,
    UnknownTrialError,
)
from mrbh_asktell.ledger.telling import Receipt
from mrbh_asktell.optimizer import Optimizer
from mrbh_asktell.problem.objectives import Objective
from mrbh_asktell.problem.problem import Problem
from mrbh_asktell.problem.variables import Choice, Integer, Real
from mrbh_asktell.records import Candidate, Measurement, Prediction, Trial, Verification
from mrbh_asktell.running.progress import Progress
from mrbh_asktell.running.run import run
from mrbh_asktell.strategies.explore import Explore
from mrbh_asktell.strategies.guided import Guided
from mrbh_asktell.strategies.swarm import Swarm
from mrbh_asktell.study import Study
from mrbh_asktell.trials import Batch, Trials

__version__ = "0.1.0"
__all__ = [
    "Batch",
    "Candidate",
    "Choice",
    "Explore",
    "Failure",
    "FormatError",
    "Guided",
    "InputError",
    "Integer",
    "Measurement",
    "MissingExtraError",
    "MrbhError",
    "Objective",
    "Optimizer",
    "Prediction",
    "Problem",
    "Progress",
    "Real",
    "Receipt",
    "RunHaltedError",
    "StorageError",
    "Study",
    "Summary",
    "Swarm",
    "Trial",
    "Trials",
    "UnknownTrialError",
    "Verification",
    "run",
]
