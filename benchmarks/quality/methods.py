"""Each optimizer as a function that spends a budget through `simulate`, a batch at a time."""

from functools import partial

import numpy as np

from mrbh_asktell import Optimizer, Swarm


def ours(task, simulate, budget, batch, seed, strategy="guided"):
    optimizer = Optimizer(task.problem(), strategy, seed, budget)
    while designs := optimizer.ask(batch):
        optimizer.tell(designs.ids, task.results(designs.x, simulate(designs.x)))


def one_at_a_time(task, simulate, budget, batch, seed):
    """A batch's worth is always pending, and a random one of them finishes next."""
    optimizer, rng = Optimizer(task.problem(), "guided", seed, budget), np.random.default_rng(seed)
    optimizer.ask(batch)
    while pending := optimizer.pending():
        finished = pending[rng.integers(len(pending), size=1)]
        optimizer.tell(finished.ids, task.results(finished.x, simulate(finished.x)))
        optimizer.ask(1)


def swarm(task, simulate, budget, batch, seed):
    short_run = Swarm(size=batch, capture_probability=0.3, radius=0.01)
    ours(task, simulate, budget, batch, seed, short_run)


def random_search(task, simulate, budget, batch, seed):
    simulate(np.random.default_rng(seed).uniform(task.lower, task.upper, (budget, len(task.lower))))


def _crash_as_constraint(rows, m):
    """The peers learn of a crash as a broken constraint, which lets them steer away from it."""
    crashed = np.isnan(rows).any(axis=1)
    rows = np.nan_to_num(rows, nan=1e12)
    return rows[:, :m], np.column_stack([rows[:, m:], crashed - 0.5])


def pymoo(name, task, simulate, budget, batch, seed, population=None):
    from pymoo.algorithms.moo.cmopso import CMOPSO
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Wrapped(Problem):
        def _evaluate(self, x, out, *_, **__):
            out["F"], out["G"] = _crash_as_constraint(simulate(x), task.m)

    sizes = {"pop_size": population or 2 * batch, "n_offsprings": batch}
    algorithm = {
        "nsga2": partial(NSGA2, **sizes),
        "smsemoa": partial(SMSEMOA, **sizes),
        "cmopso": partial(CMOPSO, pop_size=batch),
    }[name]()
    problem = Wrapped(len(task.lower), task.m, task.c + 1, xl=task.lower, xu=task.upper)
    with np.errstate(all="ignore"):
        minimize(problem, algorithm, ("n_eval", budget), seed=seed)


def tpe(task, simulate, budget, batch, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
    study = optuna.create_study(directions=["minimize"] * task.m, sampler=sampler)

    def suggest(trial, j):
        return trial.suggest_float(f"x{j}", task.lower[j], task.upper[j])

    for _ in range(budget // batch):
        trials = [study.ask() for _ in range(batch)]
        x = np.array([[suggest(trial, j) for j in range(len(task.lower))] for trial in trials])
        results = _crash_as_constraint(simulate(x.astype(float)), task.m)
        for trial, objectives, constraints in zip(trials, *results, strict=True):
            for i, value in enumerate(constraints.tolist()):
                trial.set_constraint(f"g{i}", value)
            study.tell(trial, objectives.tolist())


OURS = {"guided": ours, "one-at-a-time": one_at_a_time, "swarm": swarm}
PEERS = {name: partial(pymoo, name) for name in ("nsga2", "smsemoa", "cmopso")} | {
    "tpe": tpe,
    "random": random_search,
}


def evaluated(method, task, budget, batch, seed):
    """The rows of the first `budget` designs that a method runs."""
    rows = []

    def simulate(x):
        rows.append(task.evaluate(x))
        return rows[-1].copy()

    method(task, simulate, budget, batch, seed)
    return np.vstack(rows)[:budget]
