"""An objective: which way is better, and how bad is still acceptable."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import field_validator

from mrbh_asktell.errors import shown
from mrbh_asktell.settings import Number, Settings


class Objective(Settings):
    """A result to minimize or maximize. A design that is worse than `worst` is infeasible."""

    direction: Literal["min", "max"]
    worst: Number | None = None
    unit: str = ""

    def __init__(self, direction: str | None = None, **more: Any) -> None:
        super().__init__(**more, **({} if direction is None else {"direction": direction}))

    @field_validator("direction", mode="before")
    @classmethod
    def _shorten(cls, given: object) -> str:
        word = str(given).strip().lower()
        if word[:3] not in ("min", "max") or word[3:] not in ("", "imize", "imise", "imum"):
            raise ValueError(f'expected "min" or "max", got {shown(given)}.')
        return word[:3]

    @property
    def sign(self) -> float:
        """The factor that makes smaller better."""
        return 1.0 if self.direction == "min" else -1.0


def as_objective(form: Any) -> Objective:
    if isinstance(form, Objective):
        return form
    if isinstance(form, Mapping):
        return Objective(**{str(key): value for key, value in form.items()})
    return Objective(form)
