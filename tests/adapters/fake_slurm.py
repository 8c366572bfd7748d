"""A stand-in for sbatch, squeue and scancel, for what one real node cannot show.

Called as: fake_slurm.py HOME TOOL ARGUMENTS. HOME/site.json is read at each call:
    refusals   what sbatch answers to the first submissions
    takes_them it runs the refused jobs all the same
    banner     a line before the job's id
    shown_as   the state that squeue gives for a running job; "" leaves it out
    forgets    squeue leaves out jobs that have ended
    vanishing  ids that are neither run nor listed
    unkillable ids that scancel does not reach; squeue gives NODE_FAIL once HOME/cut-off exists
"""

import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

home, tool, words = Path(sys.argv[1]), sys.argv[2], sys.argv[3:]
site = json.loads((home / "site.json").read_text())
options = dict(word[2:].split("=", 1) for word in words if word.startswith("--") and "=" in word)
cluster = options.get("clusters", os.environ.get("SLURM_CLUSTERS", ""))
jobs = {path.stem: json.loads(path.read_text()) for path in home.glob("*.job")}
with open(home / "calls", "a") as calls:
    print(tool, *filter(str.isdigit, words), file=calls)


def sbatch():
    tries = (home / "calls").read_text().split().count("sbatch")
    refusals = site.get("refusals", [])[tries - 1 :]
    if refusals and not site.get("takes_them"):
        sys.exit(refusals[0])
    job_id, pid = str(len(jobs) + 1), None
    if job_id not in site.get("vanishing", []):
        script, ended = shlex.quote(words[-1]), shlex.quote(f"{home}/{job_id}.ended")
        logs = f">> {options['output']} 2>> {options['error']}"
        pid = subprocess.Popen(
            f"if bash {script} {logs}; then echo COMPLETED; else echo FAILED; fi > {ended}",
            shell=True,
            cwd=options["chdir"],
            env={"PATH": os.defpath} if options.get("export") == "NONE" else None,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        ).pid
    where = cluster.split(",")[-1] or os.environ.get("SBATCH_CLUSTERS", "")
    job = {"name": options["job-name"], "cluster": where, "pid": pid}
    (home / "new").write_text(json.dumps(job))
    (home / "new").rename(home / f"{job_id}.job")
    if refusals:
        sys.exit(refusals[0])
    print(site.get("banner", ""))
    print(f"{job_id};{where}" if where else job_id)


def state_of(job_id):
    if job_id in site.get("unkillable", []) and (home / "cut-off").exists():
        return "NODE_FAIL"
    ended = home / f"{job_id}.ended"
    if ended.exists() and (state := ended.read_text().strip()):
        return "" if site.get("forgets") else state
    return site.get("shown_as", "RUNNING") if jobs[job_id]["pid"] else ""


def squeue():
    for job_id, job in jobs.items():
        if job["cluster"] in cluster.split(",") and (state := state_of(job_id)):
            print(job_id, state, "None", job["name"], sep="|")


def scancel():
    for job_id in set(words) & jobs.keys() - set(site.get("unkillable", [])):
        if jobs[job_id]["cluster"] == cluster and jobs[job_id]["pid"]:
            os.killpg(jobs[job_id]["pid"], signal.SIGTERM)
            (home / f"{job_id}.ended").write_text("CANCELLED")


{"sbatch": sbatch, "squeue": squeue, "scancel": scancel}[tool]()
