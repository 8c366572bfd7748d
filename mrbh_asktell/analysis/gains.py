"""What the search has gained over today's design."""

import numpy as np

from mrbh_asktell.analysis.front import Front
from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import readable


class Baseline:
    """Today's design, once it has a value in every objective."""

    def __init__(self, front: Front, trial: int) -> None:
        self.id, self._front = trial, front
        self._problem, self._own = (
            front.verdicts.domain.problem,
            front.objectives(np.array([trial]))[0],
        )

    def gains(self) -> dict[str, float]:
        """By objective, the most that a design of the front gains while it loses in no other."""
        ids = self._no_worse()
        best = (self._own - self._front.objectives(ids)).max(axis=0) if len(ids) else []
        pairs = zip(self._problem.objectives, best, strict=False)
        return {name: float(gain) for name, gain in pairs if gain > 0}

    def summary(self) -> str:
        """Such as "mass 12 % lower, with the other objectives no worse"."""
        gains, names = self.gains(), list(self._problem.objectives)
        parts = [self._described(names.index(name), gain) for name, gain in gains.items()]
        text = ", or ".join(parts) if parts else "no feasible design is better in every objective"
        if parts and len(names) > 1:
            text += ", with the other objectives no worse"
        if not self._front.verdicts.feasible[self.id]:
            text += f" (today's design itself: {self._front.verdicts.words[self.id]})"
        return text + self._caveat

    def compared(self, trial: int) -> str:
        """One design beside today's, such as "mass 12 % lower, stress 3 % higher"."""
        if trial == self.id:
            return "this is today's design"
        gains: Floats = self._own - self._front.objectives(np.array([trial]))[0]
        return (
            ", ".join(self._described(j, gain) for j, gain in enumerate(gains.tolist()))
            + self._caveat
        )

    @property
    def _caveat(self) -> str:
        return " (estimated from noisy results)" if self._problem.noisy else ""

    def _no_worse(self) -> Ints:
        ids = self._front.ids
        return np.asarray(ids[(self._front.objectives(ids) <= self._own).all(axis=1)])

    def _described(self, j: int, gain: float) -> str:
        """As a share, unless the scale has no true zero or the change passes it."""
        name, objective = list(self._problem.objectives.items())[j]
        if not gain:
            return f"{name} the same"
        if objective.target is not None:
            word = "closer to its target" if gain > 0 else "further from its target"
        else:
            word = "lower" if gain * objective.sign > 0 else "higher"
        own = float(self._own[j])
        if objective.unit.startswith(("°", "deg", "dB", "%")) or own * (own - gain) <= 0:
            return (
                f"{name} {readable(float(f'{abs(gain):.3g}'))} {objective.unit}".rstrip()
                + f" {word}"
            )
        return f"{name} {float(f'{100 * abs(gain / own):.2g}'):g} % {word}"
