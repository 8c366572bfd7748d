"""All that `mrbh_adapters` may use of the core, beside the public names.

It is supported for this project's adapters, and changes together with them. It is no promise to
other programs. docs/contributing.md says what each group is for.
"""

from mrbh_asktell import errors as messages
from mrbh_asktell import limits
from mrbh_asktell.analysis.snapshot import Analysis
from mrbh_asktell.analysis.summary import summarize
from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.asktell import AskTell, analyse, follow_related, stale_trials
from mrbh_asktell.ledger.ledger import make_plan
from mrbh_asktell.ledger.staleness import UNNAMED, stale_warning
from mrbh_asktell.ledger.submission import CaseRun, CaseRuns
from mrbh_asktell.ledger.verdict import Verdict
from mrbh_asktell.problem.cases import case_column, conditions_of
from mrbh_asktell.problem.glossary import Glossary
from mrbh_asktell.problem.gradients import GRADIENTS
from mrbh_asktell.running.launcher import Launcher
from mrbh_asktell.running.loop import Loop, Rules
from mrbh_asktell.running.upgrading import OlderRuns
from mrbh_asktell.running.versions import EarlierResults
from mrbh_asktell.settings import Number, Settings, Whole
from mrbh_asktell.storage import files
from mrbh_asktell.strategies.contract import Strategy

__all__ = [
    "GRADIENTS",
    "UNNAMED",
    "Analysis",
    "AskTell",
    "CaseRun",
    "CaseRuns",
    "EarlierResults",
    "Floats",
    "Glossary",
    "Ints",
    "Launcher",
    "Loop",
    "Number",
    "OlderRuns",
    "Rules",
    "Settings",
    "Strategy",
    "Verdict",
    "Whole",
    "analyse",
    "case_column",
    "conditions_of",
    "files",
    "follow_related",
    "limits",
    "make_plan",
    "messages",
    "stale_trials",
    "stale_warning",
    "summarize",
]
