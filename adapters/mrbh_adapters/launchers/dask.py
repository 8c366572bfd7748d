"""Jobs on the workers of a Dask cluster, which need not share a file system with the study."""

import json
import logging
import os
import pickle
import tempfile
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from mrbh_adapters.extras import extra
from mrbh_adapters.launchers.base import JobLauncher
from mrbh_adapters.simulator.fingerprint import fingerprint_of
from mrbh_adapters.simulator.job import Job, Report, token_of
from mrbh_adapters.simulator.setup import Setup
from mrbh_adapters.simulator.warm import dismiss_workers, job_for
from mrbh_asktell import Failure, RunHaltedError, Trial

with extra("dask"):
    import dask
    import distributed

logger = logging.getLogger(__name__)
_HANDOVER = 0.1  # seconds in which a result leaves a worker and its next job starts
_PATIENCE = 15  # seconds for a scheduler that is just starting
_WATCH_EVERY = 3  # seconds
_ROUNDS_OF_LOSSES = 5
_jobs_on_this_worker: dict[str, Job] = {}


class DaskLauncher(JobLauncher):
    """Each job is published under a fixed key until its result is in the study. So the scheduler
    keeps it if `mrbh run` is killed, and the next one picks it up rather than starting a copy."""

    def __init__(self, setup: Setup, address: str) -> None:
        super().__init__(setup)
        # Dask passes bytes on as they are; objects it takes apart and hashes for every job.
        packed = replace(setup.for_another_machine(), fingerprint=fingerprint_of(setup))
        self._packed, self._address = pickle.dumps(packed), address
        if address.endswith(".json") or os.path.isfile(address):
            address = _address_in(Path(address))
        try:
            self._client: Any = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
        except (OSError, ValueError) as error:
            why = f"No Dask scheduler answers at {self._address}: {error}"
            raise RunHaltedError(why) from None
        self._jobs: dict[str, Any] = {}
        # Telling may round a design to the digits that were written, which would change its key.
        self._keys: dict[tuple[int, str | None], str] = {}
        self._left_behind = set(self._client.list_datasets())
        self._errands = ThreadPoolExecutor(1)  # round trips that no free worker should wait for
        self._closed = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    @property
    def slots(self) -> int:
        return int(sum(self._client.nthreads().values()))

    def submit(self, trial: Trial, case: str | None) -> "Future[Report]":
        key, result = _key(trial, case), Future[Report]()
        if key in self._left_behind:
            remote = self._client.get_dataset(key)
        else:
            remote = self._client.submit(_run_job, self._packed, pickle.dumps(trial), case, key=key)
            self._errands.submit(self._client.publish_dataset, remote, name=key)
        self._jobs[key], self._keys[trial.id, case] = remote, key
        threading.Thread(target=self._fetch, args=(trial, remote, result), daemon=True).start()
        return result

    def release(self, trial: Trial, case: str | None) -> None:
        key = self._keys.pop((trial.id, case))
        # The errand holds the job: letting it go here would delay the next job's message.
        self._errands.submit(self._forget, key, self._jobs.pop(key))

    def close(self, at_once: bool) -> None:
        self._closed.set()
        self._errands.shutdown(cancel_futures=self._client.status != "running")
        # A job that ended in an error of the set-up must not give that error to the next run.
        unfinished = {key: job for key, job in self._jobs.items() if job.status != "finished"}
        if unfinished and self._client.status == "running":
            for key in unfinished:
                self._client.unpublish_dataset(key)
            self._client.cancel(list(unfinished.values()), force=True)
            self._client.run(_stop_jobs, list(unfinished), on_error="ignore")
        if self.setup.settings.model and self._client.status == "running":
            self._client.run(dismiss_workers, on_error="ignore")
        self._client.close()

    def _watch(self) -> None:
        had_workers = True
        while not self._closed.is_set():
            try:
                has_workers = bool(self.slots)
            except Exception:  # the jobs themselves report a scheduler that is gone
                return
            if had_workers and not has_workers:
                logger.warning(
                    "The Dask cluster has no workers; jobs wait until some join. If they have "
                    "reached their walltime, start new ones."
                )
            had_workers = has_workers
            self._closed.wait(_WATCH_EVERY)

    def _forget(self, key: str, remote: Any) -> None:
        self._client.unpublish_dataset(key)
        remote.release()

    def _fetch(self, trial: Trial, remote: Any, result: "Future[Report]") -> None:
        try:
            result.set_result(self._outlasting_workers(trial, remote))
        except RunHaltedError as error:
            result.set_exception(error)
        except BaseException as error:
            why = f"The Dask cluster at {self._address} could not run a job: {error!r}."
            advice = "Each worker needs the same mrbh-asktell. Run again to resume."
            result.set_exception(RunHaltedError(f"{why} {advice}"))

    def _outlasting_workers(self, trial: Trial, remote: Any) -> Report:
        """Dask blames a task for the workers that died under it, though they may just expire."""
        for _ in range(_ROUNDS_OF_LOSSES):
            try:
                report: Report = remote.result()
            except distributed.KilledWorker:
                remote.retry()
            else:
                return report
        raise RunHaltedError(
            f"Worker after worker was lost while it ran id {trial.id}, which stays pending. If a "
            "run takes longer than a worker lives, raise the walltime."
        )


def _address_in(scheduler_file: Path) -> str:
    """Dask itself would wait for the file for ever."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            return str(json.loads(scheduler_file.read_bytes())["address"])
        except OSError as error:
            fault = f"cannot be read: {error.strerror}"
        except (ValueError, LookupError, TypeError):
            fault = "holds no address"
        if time.monotonic() >= deadline:
            raise RunHaltedError(
                f"The scheduler file {scheduler_file} {fault}. Check the name, and that the Dask "
                "scheduler has started."
            )
        time.sleep(0.1)


def _key(trial: Trial, case: str | None) -> str:
    return f"mrbh-{token_of(trial, case)}"


def _run_job(pickled_setup: bytes, pickled_trial: bytes, case: str | None) -> Report:
    setup, trial = pickle.loads(pickled_setup), pickle.loads(pickled_trial)
    # Dask gives its workers one thread for linear algebra; a solver must choose for itself.
    imposed = dask.config.get("distributed.nanny.pre-spawn-environ", {})
    dropped = [name for name, value in imposed.items() if os.environ.get(name) == str(value)]
    key, folder = _key(trial, case), setup.settings.folder
    runs = setup.here / folder if folder else Path(tempfile.gettempdir())
    setup, name = (
        replace(setup, dropped=tuple(dropped)),
        f"mrbh-{trial.id:05}-{token_of(trial)[:8]}",
    )
    _jobs_on_this_worker[key] = job = job_for(setup, trial, runs / name / (case or ""), True, case)
    try:
        report = job.report()
    finally:
        _jobs_on_this_worker.pop(key, None)
    threading.Timer(_HANDOVER, job.tidy, [isinstance(report.outcome, Failure)]).start()
    return report


def _stop_jobs(keys: list[str]) -> None:
    jobs = filter(None, map(_jobs_on_this_worker.get, keys))
    stoppers = [threading.Thread(target=job.stop) for job in jobs]
    for stopper in stoppers:
        stopper.start()
    for stopper in stoppers:
        stopper.join()
