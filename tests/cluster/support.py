import os
import subprocess
from pathlib import Path

import pytest

from tests.support import wait_for

needs_slurm = pytest.mark.skipif(not os.environ.get("MRBH_TEST_SLURM"), reason="see make slurm")
SLURM = '\n[simulator.slurm]\npoll = 0.3\npartition = "main"\ncores = 1\nmemory = "100M"\n'


def queued(column="%i"):
    lines = subprocess.check_output(["squeue", "-h", "-o", f"{column} %Z"], text=True).splitlines()
    return [line.split()[0] for line in lines if f" {Path.cwd()}/" in line]


def job_of(trial):
    wait_for((stored := Path(f"p.runs/{trial:05}/slurm-job-id")).exists)
    wait_for(stored.read_text)
    return stored.read_text().strip()
