"""Jobs on the workers of a Dask cluster, which need not share a file system with the study."""

import logging
import pickle
import tempfile
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from mrbh_adapters.extras import extra
from mrbh_adapters.simulator.job import Job, Outcome, token_of
from mrbh_adapters.simulator.setup import Setup
from mrbh_asktell import Failure, RunHaltedError, Trial
from mrbh_asktell.adapting import Launcher

with extra("dask"):
    import distributed

logger = logging.getLogger(__name__)
_HANDOVER = 0.1  # seconds in which a result leaves a worker and its next job starts
_jobs_on_this_worker: dict[str, Job] = {}


class DaskLauncher(Launcher):
    """Each job is published under a fixed key until its result is in the study. So the scheduler
    keeps it if `mrbh run` is killed, and the next one picks it up rather than starting a copy."""

    def __init__(self, setup: Setup, address: str) -> None:
        # Dask passes bytes on as they are; objects it takes apart and hashes for every job.
        self._setup, self._address = pickle.dumps(setup.for_another_machine()), address
        where = {"scheduler_file" if address.endswith(".json") else "address": address}
        try:
            self._client: Any = distributed.Client(**where, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RunHaltedError(f"No Dask scheduler answers at {address}: {error}") from None
        self._jobs: dict[int, tuple[str, Any]] = {}
        self._left_behind = set(self._client.list_datasets())
        self._errands = ThreadPoolExecutor(1)  # round trips that no free worker should wait for
        if not self.slots:
            logger.warning("The cluster has no workers yet; jobs wait until some join.")

    @property
    def slots(self) -> int:
        return int(sum(self._client.nthreads().values()))

    def start(self, trial: Trial) -> "Future[Outcome]":
        key, result = f"mrbh-{token_of(trial)}", Future[Outcome]()
        if key in self._left_behind:
            remote = self._client.get_dataset(key)
        else:
            remote = self._client.submit(_run_job, self._setup, pickle.dumps(trial), key=key)
            self._errands.submit(self._client.publish_dataset, remote, name=key)
        self._jobs[trial.id] = key, remote
        threading.Thread(target=self._fetch, args=(remote, result), daemon=True).start()
        return result

    def recorded(self, trial: Trial) -> None:
        # The errand holds the job: letting it go here would delay the next job's message.
        self._errands.submit(self._forget, *self._jobs.pop(trial.id))

    def close(self, at_once: bool) -> None:
        self._errands.shutdown(cancel_futures=self._client.status != "running")
        # A job that ended in an error of the set-up must not give that error to the next run.
        unfinished = [(key, job) for key, job in self._jobs.values() if job.status != "finished"]
        if unfinished and self._client.status == "running":
            for key, _ in unfinished:
                self._client.unpublish_dataset(key)
            self._client.cancel([job for _, job in unfinished], force=True)
            self._client.run(_stop_jobs, [key for key, _ in unfinished], on_error="ignore")
        self._client.close()

    def _forget(self, key: str, remote: Any) -> None:
        self._client.unpublish_dataset(key)
        remote.release()

    def _fetch(self, remote: Any, result: "Future[Outcome]") -> None:
        try:
            result.set_result(remote.result())
        except distributed.KilledWorker:
            result.set_result(Failure("the design killed every Dask worker that ran it"))
        except BaseException as error:
            why = f"The Dask cluster at {self._address} could not run a job: {error!r}."
            result.set_exception(
                RunHaltedError(
                    f"{why} Each worker needs the same mrbh-asktell. Run again to resume."
                )
            )


def _run_job(pickled_setup: bytes, pickled_trial: bytes) -> Outcome:
    setup, trial = pickle.loads(pickled_setup), pickle.loads(pickled_trial)
    token, folder = token_of(trial), setup.settings.folder
    runs = setup.here / folder if folder else Path(tempfile.gettempdir())
    job = Job(setup, trial, runs / f"mrbh-{trial.id:05}-{token[:8]}", bound=True)
    _jobs_on_this_worker[f"mrbh-{token}"] = job
    try:
        outcome = job.run()
    finally:
        _jobs_on_this_worker.pop(f"mrbh-{token}", None)
    threading.Timer(_HANDOVER, job.tidy, [isinstance(outcome, Failure)]).start()
    return outcome


def _stop_jobs(keys: list[str]) -> None:
    jobs = filter(None, map(_jobs_on_this_worker.get, keys))
    stoppers = [threading.Thread(target=job.stop) for job in jobs]
    for stopper in stoppers:
        stopper.start()
    for stopper in stoppers:
        stopper.join()
