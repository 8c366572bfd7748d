"""An objective: which way is better, and how bad is still acceptable."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from mrbh_asktell.errors import shown
from mrbh_asktell.problem.possible import Possible
from mrbh_asktell.settings import Number, Settings


class Objective(Settings):
    """A result or a formula to minimize, to maximize, or to bring to a target.

    Args:
        direction: "min" or "max".
        worst: A design that is worse than this is infeasible. With a target, the largest miss.
        unit: For headings, and for converting what is read.
        target: A number to come close to; or a list, for a series to match in the mean square.
        possible: [low, high], what the quantity can be at all. No prediction leaves that range.
    """

    direction: Literal["min", "max"]
    worst: Number | None = None
    unit: str = ""
    target: Number | tuple[Number, ...] | None = None
    possible: Possible | None = None

    def __init__(self, direction: str | None = None, **more: Any) -> None:
        if more.get("target") is not None:
            direction = direction or "min"
            more["target"] = getattr(more["target"], "tolist", lambda: more["target"])()
        super().__init__(**more, **({} if direction is None else {"direction": direction}))

    @field_validator("direction", mode="before")
    @classmethod
    def _shorten(cls, given: object) -> str:
        word = str(given).strip().lower()
        if word[:3] not in ("min", "max") or word[3:] not in ("", "imize", "imise", "imum"):
            raise ValueError(f'expected "min" or "max", got {shown(given)}.')
        return word[:3]

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        if self.target == () or (self.target is not None and self.direction == "max"):
            raise ValueError("a target is a number or a list of them, and takes no direction.")
        return self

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
