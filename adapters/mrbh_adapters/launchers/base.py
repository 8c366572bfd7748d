"""What all launchers of jobs share: one job for each load case that a design lacks."""

import threading
from abc import abstractmethod
from concurrent.futures import Future
from typing import Any

from mrbh_adapters.simulator.fingerprint import without_cases
from mrbh_adapters.simulator.job import Report
from mrbh_adapters.simulator.received import received_by
from mrbh_adapters.simulator.setup import Setup
from mrbh_asktell import Trial
from mrbh_asktell.adapting import CaseRun, CaseRuns, Launcher, conditions_of

_UNKNOWN = "unknown"  # conditions that are those of no case


class JobLauncher(Launcher):
    cases_side_by_side = True

    def __init__(self, setup: Setup) -> None:
        self.setup, self.received = setup, received_by(setup)
        self._reports: dict[int, dict[str | None, Future[Report]]] = {}

    @abstractmethod
    def submit(self, trial: Trial, case: str | None) -> "Future[Report]": ...

    @abstractmethod
    def release(self, trial: Trial, case: str | None) -> None:
        """The trial's result is in the study."""

    def start(self, trial: Trial) -> "Future[Any]":
        cases = [case for case in self.setup.cases if case in trial.awaited_cases]
        parts = {case: self.submit(trial, case) for case in cases or self.setup.cases}
        self._reports[trial.id] = parts
        whole, left, lock = Future[Any](), set(parts.values()), threading.Lock()

        def gather(part: "Future[Report]") -> None:
            with lock:
                left.remove(part)
                if left:
                    return
            try:
                whole.set_result(self._outcome(self._finished(trial)))
            except BaseException as error:
                whole.set_exception(error)

        for part in parts.values():
            part.add_done_callback(gather)
        return whole

    def provenance(self, trial: Trial) -> tuple[dict[str, Any], str | None]:
        parts = self._reports[trial.id].items()
        reports = (self._of_today(case, p.result()) for case, p in parts if not p.exception())
        return next(((each.written, each.fingerprint) for each in reports), (trial.params, None))

    def recorded(self, trial: Trial) -> None:
        for case in self._reports.pop(trial.id):
            self.release(trial, case)

    def _finished(self, trial: Trial) -> dict[str | None, Report]:
        parts = self._reports[trial.id].items()
        return {case: self._of_today(case, part.result()) for case, part in parts}

    @staticmethod
    def _outcome(reports: dict[str | None, Report]) -> Any:
        if None in reports:
            return reports[None].outcome
        return CaseRuns(
            CaseRun(str(case), each.conditions or _UNKNOWN, each.outcome)
            for case, each in reports.items()
        )

    def _of_today(self, case: str | None, report: Report) -> Report:
        """A job that was begun under format 2 has noted its case only in its fingerprint."""
        if case is None or report.conditions:
            return report
        fingerprint = report.fingerprint and without_cases(report.fingerprint, self.setup)
        if report.fingerprint and not fingerprint:
            return report
        conditions = conditions_of(self.setup.settings.cases[case])
        return report._replace(fingerprint=fingerprint, conditions=conditions)
