"""A stand-in solver: solver.py HOME PARAMS RESULTS. HOME/plan.json says how each id misbehaves."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

home, params, results = map(Path, sys.argv[1:])
trial, x = os.environ["MRBH_ID"], json.loads(params.read_text())["x"]
with open(home / "starts", "a") as starts:
    starts.write(f"{trial}\n")
plan = json.loads((home / "plan.json").read_text())
behaviour = plan.get(trial, plan.get("all"))

if behaviour == "flaky" and (home / "starts").read_text().split().count(trial) == 1:
    behaviour = "crash"
if behaviour == "crash":
    results.write_text("a = 0\nb = 0\n")
    sys.exit("stiffness matrix is singular")
if behaviour == "hang":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    for number in [signal.SIGINT, signal.SIGBREAK] if os.name == "nt" else [signal.SIGUSR1]:
        signal.signal(number, lambda *_: (home / "signalled").touch())
    sleeper = [sys.executable, "-c", "import time; time.sleep(600)"]
    subprocess.Popen(sleeper, start_new_session=True)
    subprocess.Popen(sleeper, env={"SYSTEMROOT": os.environ.get("SYSTEMROOT", "")})
    for _ in range(6000):  # on Windows, no handler runs during a sleep
        time.sleep(0.1)
if behaviour == "wait":
    # Told to stop, it leaves a wrong result and reports success, as some solvers do.
    signal.signal(signal.SIGTERM, lambda *_: (results.write_text("a = 9\nb = 9\n"), os._exit(0)))
    (home / f"waiting-{trial}").touch()
    while not ((home / "go").exists() or (home / f"go-{trial}").exists()):
        time.sleep(0.02)
if behaviour == "flood":
    print("peak = 7", flush=True)
    sys.stdout.buffer.write((b"iterating " * 9 + b"\n") * 200_000)
    sys.stdout.flush()
    os.ftruncate(1, 2 * 2**30)  # gigabytes to read, without the wait for writing them
if behaviour != "silent":
    results.write_text("\x00\x01??" if behaviour == "garbage" else f"a = {x}\nb = {1 - x}\n")
