"""What all launchers of commands share: one job for each load case, and the results put
together."""

import threading
from abc import abstractmethod
from concurrent.futures import Future
from typing import Any

from mrbh_adapters.simulator.job import Report
from mrbh_adapters.simulator.setup import Setup
from mrbh_asktell import Failure, Trial
from mrbh_asktell.adapting import Launcher


class JobLauncher(Launcher):
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._reports: dict[int, list[Future[Report]]] = {}

    @abstractmethod
    def submit(self, trial: Trial, case: str | None) -> "Future[Report]": ...

    @abstractmethod
    def release(self, trial: Trial, case: str | None) -> None:
        """The trial's result is in the study."""

    def start(self, trial: Trial) -> "Future[Any]":
        parts = self._reports[trial.id] = [self.submit(trial, case) for case in self.setup.cases]
        whole, left, lock = Future[Any](), set(parts), threading.Lock()

        def gather(part: "Future[Report]") -> None:
            with lock:
                left.remove(part)
                if left:
                    return
            try:
                whole.set_result(joined(self.setup.cases, [each.result() for each in parts]))
            except BaseException as error:
                whole.set_exception(error)

        for part in parts:
            part.add_done_callback(gather)
        return whole

    def provenance(self, trial: Trial) -> tuple[dict[str, Any], str | None]:
        reports = [each.result() for each in self._reports[trial.id] if not each.exception()]
        return reports[0].written if reports else trial.params, next(
            (r.fingerprint for r in reports), None
        )

    def recorded(self, trial: Trial) -> None:
        del self._reports[trial.id]
        for case in self.setup.cases:
            self.release(trial, case)


def joined(cases: list[str | None], reports: list[Report]) -> dict[str, Any] | Failure:
    """Each result as a series over the cases. A case that gives a series adds all its elements."""
    if cases == [None]:
        return reports[0].outcome
    series: dict[str, list[float]] = {}
    for case, report in zip(cases, reports, strict=True):
        if isinstance(report.outcome, Failure):
            return Failure(f"case {case}: {report.outcome}")
        for name, values in report.outcome.items():
            series.setdefault(name, []).extend(values)
    return series
