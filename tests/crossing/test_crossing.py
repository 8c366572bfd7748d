"""Problems with any mix of features get all calls in any order, beside a plain reference.

pytest tests/crossing --combinations 1000
"""

import json
import logging
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from mrbh_adapters.report.selection import ROLES, roles
from mrbh_asktell import Explore, Guided, InputError, Optimizer, Study, Swarm
from mrbh_asktell.adapting import analyse
from tests.crossing.problems import EDITS, FEATURES, LEVELS, PENALTY, derivatives, simulate
from tests.crossing.reference import Reference
from tests.support import mrbh, rows_of

BUDGET = 24
ANY = st.integers(0, 99)  # chooses among whatever trials there are
BY_ESTIMATES = {"on the front", "beaten", "breaks a constraint"}


class Warnings(logging.Handler):
    def __init__(self):
        super().__init__()
        self.messages = []

    def emit(self, record):
        self.messages.append(record.getMessage())


class Crossing(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.warnings = tempfile.TemporaryDirectory(), Warnings()
        self.path = Path(self.folder.name, "s.mrbh")
        logging.getLogger("mrbh_asktell.strategies").addHandler(self.warnings)

    def teardown(self):
        logging.getLogger("mrbh_asktell.strategies").removeHandler(self.warnings)
        self.folder.cleanup()

    @initialize(features=FEATURES, guided=st.booleans(), stored=st.booleans(), seed=ANY)
    def begin(self, features, guided, stored, seed):
        plan = (features.problem(), Guided(initial=4) if guided else Swarm(size=4), seed, BUDGET)
        self.optimizer = Study.create(self.path, *plan) if stored else Optimizer(*plan)
        self.reference = Reference(features, BUDGET)
        self.ask(6, "")
        for trial in range(5):
            self._tell(trial, self._measured(trial))

    @property
    def features(self):
        return self.reference.features

    @rule(n=st.integers(1, 3), manner=st.sampled_from(["", "", "fixed", "same"]))
    def ask(self, n, manner):
        options = {"fixed": {"fixed": {"y": 0.25}}, "same": {"same": "y"}}.get(manner, {})
        runs, room = self.reference.runs, self.reference.remaining()
        batch = self.optimizer.ask(n, **options)
        assert len(batch) == n or (batch.reason and room < n)
        for candidate in batch:
            if candidate.id < len(runs):
                self._sent_out_again(candidate)
            else:
                self._check_design(candidate.params)
                self.reference.hand_out({name: candidate.params[name] for name in self._names()})
                assert candidate.params["y"] == 0.25 or manner != "fixed"
        assert not self.warnings.messages  # it never falls back on the plain swarm

    @rule(which=ANY, manner=st.sampled_from(["whole", "whole", "part", "penalty", "bound"]))
    def tell(self, which, manner):
        if (trial := self._one(which, "pending", "abandoned")) is None:
            return
        told = self._measured(trial)
        if manner == "part" and not self.reference.runs[trial].share:
            told = dict(list(told.items())[:1])
        elif manner == "penalty" and self.features.penalty:
            told = {key: PENALTY if key[0] == "a" else value for key, value in told.items()}
        elif manner == "bound" and ("a", None) in told:
            told["a", None] = f">{told['a', None]}"
        self._tell(trial, told)

    @rule(which=ANY)
    def tell_late(self, which):
        """What a completed trial awaits since the problem has changed."""
        if (trial := self._one(which, "completed")) is not None:
            self._tell(trial, self._measured(trial))

    @rule(which=ANY, shift=st.sampled_from([0, 0.01, 0.3]), correct=st.booleans())
    def grow_the_sheet(self, which, shift, correct):
        """The whole sheet of `a` is told, with one row more; or with one row in place of some."""
        key, runs = ("a", self.reference.cases[0]), self.reference.runs
        sheet = {
            trial: run.readings[key]
            for trial, run in enumerate(runs)
            if run.status == "completed" and key in run.readings
            if not any(bound or value == PENALTY for value, bound in run.readings[key])
        }
        if not sheet:
            return
        own = list(sheet.values())[which % len(sheet)]
        if correct and (shift or len(own) > 1):
            runs[list(sheet)[which % len(sheet)]].slopes[key] = None  # not tracked any further
        own[:] = [*([] if correct else own), (own[0][0] + shift, False)]
        rows = [(trial, value) for trial, readings in sheet.items() for value, _ in readings]
        ids, values = [trial for trial, _ in rows], [_as_told({key: v}) for _, v in rows]
        self.optimizer.tell(ids, values, correct=correct, repeat=not correct)
        assert self.optimizer.tell(ids, values, repeat=True).known == len(ids)

    @rule(which=ANY)
    def fail(self, which):
        trial = self._one(which, "pending")
        if trial is not None and {*self.reference.runs[trial].handed} == {*self.reference.cases}:
            self.optimizer.fail(trial, "no convergence")
            run = self.reference.runs[trial]
            missing = self.reference.missing_cases(run)
            run.failed_in = missing[:1] if run.share and missing else run.handed
            self.reference.settle(run)

    @rule(which=ANY)
    def abandon(self, which):
        if (trial := self._one(which, "pending")) is not None:
            self.optimizer.abandon(trial)
            run = self.reference.runs[trial]
            run.status = "completed" if run.share else "abandoned"
            run.cost, run.share = run.cost - run.share, 0

    @rule(which=ANY)
    def set_aside(self, which):
        if (trial := self._one(which, "completed", "failed")) is not None:
            run = self.reference.runs[trial]
            self.optimizer.set_aside(trial, undo=run.aside)
            run.aside = not run.aside

    @rule(seed=ANY)
    def add(self, seed):
        other = Optimizer(self.optimizer.problem, "swarm", 1000 * len(self.reference.runs) + seed)
        params = other.ask(2)[1].params  # the first may be today's design
        design = {name: params[name] for name in self._names()}
        run = self.reference.hand_out(design, added=True)
        told = self._measured(len(self.reference.runs) - 1)
        assert self.optimizer.add(design, _as_told(told)).recorded == 1
        assert self.optimizer.add(design, _as_told(told)).known == 1
        self._note(run, told)

    @rule(edit=st.sampled_from(list(EDITS)))
    def edit_the_problem(self, edit):
        self.reference.features = EDITS[edit](self.features)
        self.optimizer.update(self.features.problem())
        for run in self.reference.runs:
            self.reference.settle(run)

    @precondition(lambda self: not self.features.cases)
    @rule()
    def keep(self):
        self.optimizer.keep()
        for run in self.reference.runs:
            if self.reference.has_other_inputs(run) and not run.aside:
                today = self.features.inputs(run.design)
                run.kept |= {name: v for name, v in today.items() if v != run.inputs[name]}

    @rule(strategy=st.sampled_from([Guided(initial=4), Swarm(size=4), Explore(initial=4)]))
    def change_the_strategy(self, strategy):
        self.optimizer.update(strategy=strategy)

    @rule(edit=st.sampled_from(list(EDITS)))
    def learn_from_a_related_study(self, edit):
        features = EDITS[edit](self.features)
        other = Optimizer(features.problem(), "swarm", seed=0)
        for candidate in other.ask(8):
            results = {
                (name, case): simulate(candidate.params, case[1] if case else 1.0)[name]
                for name in features.results
                for case in features.cases or (None,)
            }
            other.tell(candidate, _as_told(results))
        self.optimizer.learn_from(other)

    @precondition(lambda self: self.features.tolerance)
    @rule(which=ANY)
    def verify(self, which):
        if (trial := self._one(which, "completed")) is None:
            return
        for candidate in self.optimizer.verify(trial, 2):
            if candidate.id >= len(self.reference.runs):
                assert abs(candidate.params["x"] - self.reference.runs[trial].design["x"]) <= 0.02
                self.reference.hand_out({n: candidate.params[n] for n in self._names()}, added=True)
        found = self.optimizer.verification(trial)
        assert found.runs + found.awaited >= 2

    @rule()
    def front_where(self):
        """The front of the designs that meet a condition."""
        if not self.features.noisy:
            runs = self.reference.runs
            expected = self.reference.verdicts(lambda run: run.design["y"] <= 0.5)
            front = {trial for trial in range(len(runs)) if expected[trial] == "on the front"}
            assert {*self.optimizer.front(where="y <= 0.5").ids} == front

    @rule()
    def reopen(self):
        before = self.optimizer
        before.save(checkpoint := self.path.with_suffix(".json"))
        stored = isinstance(before, Study)
        self.optimizer = Study.open(self.path) if stored else Optimizer.load(checkpoint)
        assert self.optimizer.trials() == before.trials() == Optimizer.load(checkpoint).trials()

    @rule()
    def predict(self):
        trials = [t for t in self.optimizer.trials() if t.verdict in BY_ESTIMATES]
        if len(trials) < 3:
            return
        designs = [{name: trial.params[name] for name in self._names()} for trial in trials]
        for trial, prediction in zip(trials, self.optimizer.predict(designs), strict=True):
            assert 0 <= prediction.chance_feasible <= 1
            assert not self.features.possible or np.all(prediction.low.get("a", 0) >= 0)
            if not (self.features.noisy or trial.errors or trial.bounds or trial.awaited):
                assert prediction.mean["cost"] == pytest.approx(trial.values["cost"])
                assert prediction.chance_feasible == trial.feasible

    @precondition(lambda self: self.features.tolerance)
    @rule()
    def robust_front(self):
        verdicts = [trial.verdict for trial in self.optimizer.trials()]
        if sum(word in BY_ESTIMATES for word in verdicts) >= 3:
            for trial in self.optimizer.front(robust=True):
                assert verdicts[trial.id] in BY_ESTIMATES
                assert trial.estimated_yield >= 0.95

    @precondition(lambda self: isinstance(self.optimizer, Study))
    @rule()
    def commands(self):
        verdicts = [trial.verdict for trial in self.optimizer.trials()]
        listed = mrbh("trials", self.path)
        assert [row["verdict"] for row in rows_of(listed.stdout)] == verdicts
        assert ("stale" in listed.stderr) == ("stale" in verdicts)
        assert json.loads(mrbh("status", self.path, "--json").stdout)["verdicts"] == Counter(
            verdicts
        )
        front = {int(row["id"]) for row in rows_of(mrbh("front", self.path).stdout)}
        assert front == {trial for trial, word in enumerate(verdicts) if word == "on the front"}
        for role, ids in roles(analyse(self.optimizer), 100).items():
            assert role == "pick" or {verdicts[trial] for trial in ids} <= {ROLES[role].legend}

    @invariant()
    def agrees_with_the_reference(self):
        trials, runs = list(self.optimizer.trials()), self.reference.runs
        assert [trial.status for trial in trials] == [run.status for run in runs]
        found, expected = [trial.verdict for trial in trials], self.reference.verdicts()
        if self.features.noisy:
            found, expected = ([w in BY_ESTIMATES or w for w in each] for each in (found, expected))
        assert found == expected
        status = self.optimizer.status()
        assert status.remaining == pytest.approx(self.reference.remaining())
        assert sum(status.stale.values()) == found.count("stale")
        for trial in self.optimizer.front():
            assert trial.values["cost"] == pytest.approx(
                self.reference.objectives(runs[trial.id])[0]
            )
            assert trial.counts["a"] == min(
                len(runs[trial.id].readings["a", c]) for c in self.reference.cases
            )
        if not status.front_size:
            with pytest.raises(InputError):
                self.optimizer.pick()

    @invariant()
    def holds_the_derivatives(self):
        trials, runs = self.optimizer.trials(), self.reference.runs
        for trial, run in zip(trials, runs, strict=True):
            told = [run.slopes.get(("a", case)) for case in self.reference.cases]
            if not self.features.gradients:
                assert not trial.gradients
            elif None not in told and run.status == "completed":
                assert np.atleast_2d(trial.gradients["a"])[:, 0] == pytest.approx(told)

    def _names(self):
        return [*self.optimizer.problem.variables, *["mesh"] * self.features.fidelity]

    def _one(self, which, *statuses):
        ids = [trial for trial, run in enumerate(self.reference.runs) if run.status in statuses]
        return ids[which % len(ids)] if ids else None

    def _check_design(self, params):
        features = self.features
        assert 0 <= params["x"] <= features.high
        assert 0.1 <= params["y"] <= 1
        assert params.get("wall", 1) in (1, 1.5, 2, 2.5, 3)
        assert not features.known_limit or params["x"] + params["y"] <= 1.5 + 1e-12
        if features.conditional:
            assert params["ribs"] in ((1, 2, 3, 4) if params["y"] > 0.4 else (None,))
        assert features.inputs(params).items() <= params.items()

    def _sent_out_again(self, candidate):
        run, reference = self.reference.runs[candidate.id], self.reference
        missing = [name for name, _ in reference.missing_cases(run)]
        assert (run.status, bool(missing)) == ("completed", True)
        assert {*missing} <= {*candidate.cases} == {case[0] for _, case in reference.awaited(run)}
        assert not reference.has_other_inputs(run)
        run.status, run.share = (
            "pending",
            LEVELS[run.level] * len(candidate.cases) / len(reference.cases),
        )
        run.cost, run.handed = run.cost + run.share, reference.cases

    def _measured(self, trial):
        """All that it awaits, from a run with the inputs that it was given."""
        run = self.reference.runs[trial]
        return {
            (name, case): simulate(run.design | run.inputs, case[1] if case else 1.0)[name]
            for name, case in self.reference.awaited(run, self.reference.to_tell(run))
        }

    def _tell(self, trial, told):
        errors = {"b": 1e-3} if ("b", None) in told and trial % 4 == 3 else None
        run = self.reference.runs[trial]
        # One result of a changed case that happens to be as before would pass for the old one.
        if len(told) > 1 or not any(case and case[0] == "gust" for _, case in told):
            slopes = self._slopes(trial, told)
            more = {"errors": errors, "gradients": _as_told(slopes)}
            self.optimizer.tell(trial, _as_told(told), partial=True, **more)
            run.slopes |= {key: each["x"] for key, each in slopes.items()}
            self._note(run, told)

    def _slopes(self, trial, told):
        run, wanted = self.reference.runs[trial], self.optimizer.problem.gradients
        return {
            (name, case): derivatives(run.design | run.inputs, case[1] if case else 1.0, name)
            for (name, case), value in told.items()
            if name in wanted and trial % 7 != 6 and not isinstance(value, str)
        }

    def _note(self, run, told):
        for key, value in told.items():
            bound = isinstance(value, str)
            run.readings[key] = [(float(value[1:]) if bound else value, bound)]
        if told:
            self.reference.settle(run, self.reference.to_tell(run))


def _as_told(told):
    return {f"{name}['{case[0]}']" if case else name: v for (name, case), v in told.items()}


def test_features_cross_as_the_reference_says(request):
    """It does not shrink a failure, which would take many minutes."""
    combinations = request.config.getoption("combinations")
    run_state_machine_as_test(
        Crossing,
        settings=settings(
            max_examples=combinations, stateful_step_count=20, phases=[Phase.generate]
        ),
    )
