"""Writes a study whose `mrbh run` was killed in mid-flight, with the `mrbh` that is on the PATH.

python tests/stored/interrupt.py FOLDER [--cases]
"""

import marshal
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

PROBLEM = """seed = 0
budget = 6
strategy = "swarm"
variables = { t = [4, 10] }
"""
PLAIN = """objectives = { stress = "min", mass = "min" }
[simulator]
command = "sh solver.sh {id} plain {t} 100"
files = ["solver.sh"]
"""
CASES = """objectives = { worst = "min", weight = "min" }
series = ["stress", "mass", "sag"]
formulas = { worst = "max(stress)", weight = "mass[0]", area = "t * t" }
constraints = ["max(sag) <= 100"]
[simulator]
command = "sh solver.sh {id} {case} {t} {load}"
files = ["solver.sh"]
[simulator.cases]
cruise = { load = 100 }
gust = { load = 200 }
"""
SOLVER = """echo "$1 $2" >> "$STARTS"
while [ "$1" -ge 3 ] && [ "$2" != cruise ] && [ -e "$STARTS.hold" ]; do sleep 0.1; done
stress=$(awk "BEGIN { print $4 / $3 }")
printf '{"stress": %s, "mass": %s, "sag": [0, %s]}' "$stress" "$3" "$stress" > results.out
"""


def wait_for(condition):
    while not condition():
        time.sleep(0.1)


def main(folder, cases):
    folder.mkdir()
    os.chdir(folder)
    starts, hold = Path("starts").absolute(), Path("starts.hold")
    os.environ["STARTS"], jobs = str(starts), 10 if cases else 5
    Path("p.toml").write_text(PROBLEM + (CASES if cases else PLAIN))
    Path("solver.sh").write_text(SOLVER)
    starts.touch()
    hold.touch()
    run = subprocess.Popen(["mrbh", "run", "p.toml", "--workers", "4" if cases else "2"])
    wait_for(lambda: len(starts.read_text().splitlines()) >= jobs)
    time.sleep(1)
    run.kill()
    hold.unlink()
    time.sleep(3)  # the jobs go on, and finish
    if cases:
        repeat = 'id,stress\n0,"[30, 60]"\n'
        subprocess.run(
            ["mrbh", "tell", "p.toml", "-", "--repeat"], input=repeat, text=True, check=True
        )
    for finished in range(3):
        shutil.rmtree(f"p.runs/{finished:05}")
    for path in Path("p.runs").rglob(".mrbh-job"):
        path.write_bytes(marshal.dumps(marshal.loads(path.read_bytes()) | {"import_path": []}, 4))
    for lock in Path().glob("p.mrbh-*"):
        lock.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]), "--cases" in sys.argv)
