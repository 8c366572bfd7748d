"""Kills writers of one study at random, then checks that no acknowledged result is lost.

python -m tests.stress --writers 16 --kills 1000
"""

import argparse
import json
import math
import multiprocessing
import os
import random
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

from mrbh_asktell import Optimizer, Problem, Study, Swarm

PROBLEM = Problem.box([0] * 3, [1] * 3, 2)


def write_for_ever(folder):
    log = os.open(folder / "acknowledged", os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    study = Study.create(folder / "s.mrbh", PROBLEM, Swarm(size=20), exist_ok=True)
    while True:
        for candidate in study.ask(random.randint(1, 3)):
            os.write(log, json.dumps(["asked", candidate.id, candidate.params]).encode() + b"\n")
            values = {"f1": random.random(), "f2": random.random()}
            parts = [(values, {})]
            if random.random() < 0.5:  # one result at a time, and one of them twice
                parts = [({name: v}, {"partial": True}) for name, v in values.items()]
                parts.append(({"f1": random.random()}, {"repeat": True}))
            for part, manner in parts:
                study.tell(candidate.id, part, **manner)
                os.write(log, json.dumps(["told", candidate.id, part]).encode() + b"\n")


def stress(folder, writers, kills):
    Optimizer(PROBLEM, "swarm").ask(1)  # loaded before forking, so that writers start at once
    log, chance = folder / "acknowledged", random.Random(0)
    log.touch()

    def start():
        process = multiprocessing.get_context("fork").Process(target=write_for_ever, args=(folder,))
        process.start()
        return process

    crowd = [start() for _ in range(writers)]
    try:
        for _ in range(kills):
            size = log.stat().st_size
            while log.stat().st_size == size:  # every kill falls amid real work
                time.sleep(0.005)
                assert all(process.is_alive() for process in crowd), "a writer met an error"
            time.sleep(chance.uniform(0, 0.05))
            victim = crowd.pop(chance.randrange(writers))
            victim.kill()
            victim.join()
            assert victim.exitcode == -9, "a writer met an error"
            crowd.append(start())
    finally:
        for process in crowd:
            process.kill()
            process.join()
    return [json.loads(line) for line in log.read_text().splitlines()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--writers", type=int, default=16)
    parser.add_argument("--kills", type=int, default=1000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        events = stress(Path(folder), options.writers, options.kills)
        study, stored = Study.open(f"{folder}/s.mrbh"), {}
        trials = list(study.trials())
        for each in study.measurements():
            stored.setdefault((each.trial, each.name), []).append(each.value)
        with closing(sqlite3.connect(f"{folder}/s.mrbh")) as connection:
            assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    asked = [trial for kind, trial, _ in events if kind == "asked"]
    assert len(set(asked)) == len(asked), "an id was handed out twice"
    for kind, trial, content in events:
        if kind == "asked":
            assert content == trials[trial].params
        else:
            assert all(value in stored[trial, name] for name, value in content.items())
    for (trial, name), values in stored.items():
        assert math.isclose(trials[trial].values[name], sum(values) / len(values))
    print(f"{options.kills} kills: all {len(events) - len(asked)} acknowledged results are there.")


if __name__ == "__main__":
    main()
