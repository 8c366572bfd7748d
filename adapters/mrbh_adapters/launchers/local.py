"""Jobs that this process sees through, in folders beside the study."""

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from mrbh_adapters.launchers.base import JobLauncher
from mrbh_adapters.simulator.job import Job, Report
from mrbh_adapters.simulator.setup import Setup
from mrbh_adapters.simulator.warm import dismiss_workers, job_for
from mrbh_asktell import Trial


class LocalLauncher(JobLauncher):
    def __init__(self, setup: Setup, runs: Path, workers: int) -> None:
        super().__init__(setup)
        self._runs = runs
        self._threads = ThreadPoolExecutor(workers, "mrbh-job")
        self._tidier = ThreadPoolExecutor(1, "mrbh-tidy")
        self.jobs: dict[tuple[int, str | None], Job] = {}

    def job(self, trial: Trial, folder: Path, case: str | None) -> Job:
        return job_for(self.setup, trial, folder, False, case)

    def submit(self, trial: Trial, case: str | None) -> "Future[Report]":
        folder = self._runs / f"{trial.id:05}" / (case or "")
        self.jobs[trial.id, case] = job = self.job(trial, folder, case)
        return self._threads.submit(job.report)

    def release(self, trial: Trial, case: str | None) -> None:
        self._tidier.submit(self.jobs.pop((trial.id, case)).tidy, failed=trial.status == "failed")

    def close(self, at_once: bool) -> None:
        if at_once:
            self.stop(list(self.jobs.values()))
        self._threads.shutdown()
        self._tidier.shutdown()
        dismiss_workers()

    def stop(self, jobs: list[Job]) -> None:
        with ThreadPoolExecutor(len(jobs) or 1) as stoppers:  # one grace period for all
            list(stoppers.map(lambda job: job.stop(), jobs))
