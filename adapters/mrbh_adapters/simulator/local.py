"""Jobs as processes on this machine."""

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from mrbh_adapters.simulator.job import Job, Outcome
from mrbh_adapters.simulator.setup import Setup
from mrbh_asktell import Trial
from mrbh_asktell.adapting import Launcher


class LocalLauncher(Launcher):
    def __init__(self, setup: Setup, runs: Path, workers: int) -> None:
        self._setup, self._runs = setup, runs
        self._threads = ThreadPoolExecutor(workers, "mrbh-job")
        self._tidier = ThreadPoolExecutor(1, "mrbh-tidy")
        self._jobs: dict[int, Job] = {}

    def start(self, trial: Trial) -> "Future[Outcome]":
        self._jobs[trial.id] = job = Job(self._setup, trial, self._runs / f"{trial.id:05}")
        return self._threads.submit(job.run)

    def recorded(self, trial: Trial) -> None:
        self._tidier.submit(self._jobs.pop(trial.id).tidy, failed=trial.status == "failed")

    def close(self, at_once: bool) -> None:
        if at_once:
            with ThreadPoolExecutor(len(self._jobs) or 1) as stoppers:  # one grace period for all
                list(stoppers.map(Job.stop, self._jobs.values()))
        self._threads.shutdown()
        self._tidier.shutdown()
