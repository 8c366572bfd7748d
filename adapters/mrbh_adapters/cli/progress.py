"""Shows a run's progress: a live view in a terminal, a plain line a result in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from mrbh_adapters.cli.output import aligned, printable, say, span
from mrbh_adapters.wording import unit_of, with_unit
from mrbh_asktell import Progress, Study
from mrbh_asktell.adapting import messages

Running = Callable[[], dict[int, float]]  # seconds so far, by id
_FRONT_ROWS, _REASONS = 7, 3
_IDLE_SHARE = 20  # looking at the study takes at most one part in this many of the time


@contextmanager
def progress_display(study: Study, running: Running) -> Iterator[Callable[[Progress], None]]:
    if not sys.stderr.isatty():
        yield lambda progress: say(
            f"{time.strftime('%F %T')} {_result(progress)} ({_line(progress)})"
        )
        return
    from rich.console import Console
    from rich.live import Live

    view = _View(study, running)
    with Live(console=Console(stderr=True), get_renderable=view.render, refresh_per_second=2):
        yield view.update
        view.finish()


class _View:
    def __init__(self, study: Study, running: Running) -> None:
        self._study, self._running, self._began = study, running, time.monotonic()
        self._progress: Progress | None = None
        self._standing: list[str] = []
        self._stale, self._next_look = True, 0.0

    def update(self, progress: Progress) -> None:
        if progress.trial and progress.trial.status == "failed":
            say(_result(progress))
        self._progress, self._stale = progress, True

    def finish(self) -> None:
        self._next_look = 0.0

    def render(self) -> Any:
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.text import Text

        if self._stale and (began := time.monotonic()) >= self._next_look:
            self._stale, self._standing = False, self._look()
            self._next_look = began + _IDLE_SHARE * (time.monotonic() - began)
        progress = self._progress
        jobs = [f"id {trial} ({span(seconds)})" for trial, seconds in self._running().items()]
        head = _line(progress) if progress else "waiting for the first result"
        lines = [f"{head}; {span(time.monotonic() - self._began)} so far"]
        lines += [f"Running   {messages.brief_list(jobs, 8) or 'none'}", *self._standing]
        done, total = (progress.spent, progress.budget) if progress else (0, 1)
        text = Text(printable("\n".join(lines)), no_wrap=True, overflow="ellipsis")
        return Group(ProgressBar(total, done, width=60), Text(), text)

    def _look(self) -> list[str]:
        summary, problem = self._study.status(), self._study.problem
        best = [f"{n} = {with_unit(v, unit_of(problem, n))}" for n, v in summary.best.items()]
        lines = [f"Best      {', '.join(best) or 'nothing is feasible yet'}"]
        reasons = list(summary.failure_reasons.items())[:_REASONS]
        lines += [f"Failures  {count} x {reason}" for reason, count in reasons]
        if front := self._study.front(_FRONT_ROWS):
            columns = {"id": front.ids} | dict(
                zip(problem.objectives, front.y.T.tolist(), strict=False)
            )
            lines += [f"Front     {len(front)} of {summary.front_size} designs"]
            lines += [f"          {line}" for line in aligned(columns).splitlines()]
        return lines


def _result(progress: Progress) -> str:
    if (trial := progress.trial) is None:
        return ""
    if trial.status == "failed":
        return f"id {trial.id}: failed: {messages.readable(trial.reason)}"
    results = {name: value for name, value in trial.values.items() if name not in trial.params}
    values = ", ".join(f"{name} = {messages.readable(value)}" for name, value in results.items())
    return f"id {trial.id}: " + "; ".join(filter(None, [values, messages.readable(trial.reason)]))


def _line(progress: Progress) -> str:
    done = f"{progress.spent:.10g}" + (f"/{progress.budget}" if progress.budget is not None else "")
    left = f", {span(progress.time_left or 0)} left" if (progress.time_left or 0) >= 1 else ""
    return f"{done} done, {progress.failed} failed, front of {progress.front_size}{left}"
