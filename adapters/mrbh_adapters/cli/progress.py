"""Shows a run's progress: a bar in a terminal, a plain line a result in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mrbh_adapters.cli.output import say, span
from mrbh_asktell import Progress, Study
from mrbh_asktell.adapting import messages


@contextmanager
def progress_display(study: Study) -> Iterator[Callable[[Progress], None]]:
    if not sys.stderr.isatty():
        yield lambda progress: say(
            f"{time.strftime('%F %T')} {_result(progress)} ({_line(progress)})"
        )
        return
    from rich import console
    from rich import progress as bars

    columns = (bars.BarColumn(), bars.TextColumn("{task.description}", markup=False))
    with bars.Progress(
        *columns, bars.TimeElapsedColumn(), console=console.Console(stderr=True)
    ) as bar:
        status = study.status()
        spent = status.completed + status.failed - status.added
        task = bar.add_task("waiting for the first result", total=status.budget, completed=spent)

        def update(progress: Progress) -> None:
            if progress.trial and progress.trial.reason:
                say(_result(progress))
            bar.update(task, completed=progress.spent, description=_line(progress))

        yield update


def _result(progress: Progress) -> str:
    if (trial := progress.trial) is None:
        return ""
    values = ", ".join(
        f"{name} = {messages.readable(value)}" for name, value in trial.values.items()
    )
    return f"id {trial.id}: {values or f'failed: {messages.readable(trial.reason)}'}"


def _line(progress: Progress) -> str:
    done = f"{progress.spent}" + (f"/{progress.budget}" if progress.budget is not None else "")
    left = f", {span(progress.time_left or 0)} left" if (progress.time_left or 0) >= 1 else ""
    return f"{done} done, {progress.failed} failed, front of {progress.front_size}{left}"
