"""`run`: the loop, for a Python function."""

import signal
from concurrent.futures import Executor
from datetime import timedelta

from mrbh_asktell.asktell import AskTell
from mrbh_asktell.errors import InputError, shown
from mrbh_asktell.running.launcher import FunctionLauncher
from mrbh_asktell.running.loop import Callback, Loop, Rules
from mrbh_asktell.running.progress import Progress
from mrbh_asktell.running.worker import Simulate
from mrbh_asktell.settings import seconds


def run(
    optimizer: AskTell,
    simulate: Simulate,
    workers: int = 4,
    executor: Executor | None = None,
    *,
    time_limit: float | timedelta | None = None,
    patience: int | None = None,
    give_up_after: int = 5,
    callback: Callback | None = None,
) -> Progress:
    """Keeps `workers` runs of `simulate(params)` going until the budget is spent.

    It starts no more after `time_limit` seconds, when `patience` results in a row have not
    improved the front, or when `callback(progress)` returns True. If the first `give_up_after`
    runs all fail it raises `RunHaltedError`. Calling it again resumes what was left unfinished.
    With load cases, `simulate` is called for each: the params then have its values, and "case".
    """
    if not callable(simulate):
        raise InputError(f"simulate must be a function of the params; got {shown(simulate)}.")
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor; got {shown(executor)}.")
    rules = Rules(
        workers=workers,
        time_limit=None if time_limit is None else seconds(time_limit, "time_limit"),
        patience=patience,
        give_up_after=give_up_after,
    )
    if callback is None:
        rules.refuse_endless(optimizer)
    launcher = FunctionLauncher(simulate, optimizer.problem.cases, rules.workers, executor)
    loop = Loop(optimizer, launcher, rules, callback)
    progress = loop.run()
    if loop.signal:  # now that all is recorded, the program gets the signal that was meant for it
        signal.raise_signal(loop.signal)
    return progress
