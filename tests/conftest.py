import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from tests.support import MRBH, wait_for

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
collect_ignore = ["adapters/solver.py", "adapters/fake_slurm.py"]  # programs, not modules
# Examples and docs call `mrbh` and `python` by name.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
# A shell starts background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--combinations", type=int, default=20, help="Of the crossing test.")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def global_random_state_is_untouched(request):
    before = np.random.get_state()[1:3]  # noqa: NPY002
    yield
    after = np.random.get_state()[1:3]  # noqa: NPY002
    # Hypothesis and the adapters' outside tools seed it themselves.
    if "optimizer" in request.path.parts and not hasattr(request.function, "hypothesis"):
        assert np.array_equal(before[0], after[0])
        assert before[1] == after[1]


@pytest.fixture
def launch():
    """Starts `mrbh run`, and returns when the given ids are waiting for their "go"."""
    started = []

    def start(*options, waiting=()):
        with open("log", "w") as log:
            command = [*MRBH, "run", "p.toml", "--workers", "2", *options]
            started.append(subprocess.Popen(command, stderr=log, start_new_session=True))
        wait_for(lambda: all(Path(f"waiting-{trial}").exists() for trial in waiting))
        return started[-1]

    yield start
    Path("go").touch()
    for process in started:
        process.terminate()
        process.wait()
