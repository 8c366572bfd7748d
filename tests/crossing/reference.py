"""What a study should say, worked out trial by trial in plain Python."""

from dataclasses import dataclass, field
from statistics import fmean

from tests.crossing.problems import LEVELS, PENALTY

RATED = "feasible"  # on the front, or beaten


@dataclass
class Run:
    design: dict
    inputs: dict  # as the run got them
    cost: float
    status: str = "pending"
    readings: dict = field(default_factory=dict)  # by name and case: (value, bound) pairs
    slopes: dict = field(default_factory=dict)  # likewise: those of its readings, by x
    failed_in: tuple | None = None  # the cases
    handed: tuple = ()  # the cases when it went out
    share: float = 0  # the cost of those, while it is out
    kept: dict = field(default_factory=dict)
    aside: bool = False

    @property
    def level(self):
        return self.design.get("mesh", "fine")

    @property
    def finished(self):
        return self.status in ("completed", "failed")


class Reference:
    def __init__(self, features, budget):
        self.features, self.budget, self.runs = features, budget, []

    @property
    def cases(self):
        return self.features.cases or (None,)

    def hand_out(self, design, added=False):
        cost = 0 if added else LEVELS[design.get("mesh", "fine")]
        self.runs.append(Run(design, self.features.inputs(design), cost, handed=self.cases))
        return self.runs[-1]

    def remaining(self):
        return max(self.budget - sum(run.cost for run in self.runs if run.status != "abandoned"), 0)

    def to_tell(self, run):
        """The cases that a result which comes now is of."""
        names = dict(self.features.cases)
        if run.finished or not names:
            return self.cases
        return tuple(case for case in run.handed if case[0] in names)

    def awaited(self, run, cases=None):
        wanted = [(name, case) for name in self.features.results for case in cases or self.cases]
        return [key for key in wanted if key not in run.readings]

    def missing_cases(self, run):
        told = {case for name, case in run.readings if name in self.features.results}
        return [case for case in self.features.cases if case not in told]

    def settle(self, run, cases=None):
        if run.failed_in:
            run.status = "failed" if {*run.failed_in} <= {*self.cases} else "completed"
        elif not self.awaited(run) or not self.awaited(run, cases):
            run.status = "completed"
        if run.finished:
            run.share = 0

    def has_other_inputs(self, run):
        today = self.features.inputs(run.design)
        changed = any(today[n] not in (run.inputs[n], run.kept.get(n)) for n in today)
        return changed or (run.level == "coarse" and not self.features.fidelity)

    def values(self, run, name):
        """In each case; None unless all are told."""
        if any((name, case) not in run.readings for case in self.cases):
            return None
        told = [[value for value, _ in run.readings[name, case]] for case in self.cases]
        if name == "curve":
            return [max(each[0]) for each in told]
        return [fmean([value for value in each if value != PENALTY] or each) for each in told]

    def objectives(self, run):
        features = self.features
        cost = features.weight * max(self.values(run, "a"))
        if not features.two_objectives:
            return (cost,)
        place = self.cases.index(("cruise", 1.0)) if features.cases else 0
        return cost, -self.values(run, "b")[place]

    def verdicts(self, wanted=lambda _: True):
        words = [self._obstacle(run) if wanted(run) else "" for run in self.runs]
        scores = {i: self.objectives(self.runs[i]) for i, word in enumerate(words) if word == RATED}
        for i, own in scores.items():
            beaten = any(
                other != own and all(map(float.__le__, other, own)) for other in scores.values()
            )
            words[i] = "beaten" if beaten else "on the front"
        return words

    def _obstacle(self, run):
        features, completed = self.features, run.status == "completed"
        values = {name: self.values(run, name) for name in features.results}
        limits = {"stress": 130, "cracked": 0, "curve": 2.6}
        obstacles = {
            "set aside": run.aside,
            "abandoned": run.status == "abandoned",
            "stale": self.has_other_inputs(run) or (completed and self.missing_cases(run)),
            "failed": run.status == "failed",
            "penalty": features.penalty and PENALTY in (values["a"] or ()),
            "awaited": not completed,
            "cheap level": run.level == "coarse",
            "outside today's bounds": not 0 <= run.design["x"] <= features.high,
            "breaks a constraint": (
                features.known_limit and run.design["x"] + run.design["y"] > 1.5 + 1e-6
            )
            or any(max(values.get(n) or [0]) > limits[n] for n in limits),
        }
        if word := next((word for word, holds in obstacles.items() if holds), None):
            return word
        if None in values.values():
            return "awaited"
        bounded = any(bound for _, bound in run.readings.get(("a", None), ()))
        return "only a bound" if bounded else RATED
