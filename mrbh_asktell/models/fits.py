"""Hyperparameters and choices that are kept from one fit to the next."""

import zlib
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mrbh_asktell.arrays import Floats


class FitError(ArithmeticError):
    """The results allow no model."""


def key_of(name: str) -> int:
    return zlib.crc32(name.encode())


@dataclass
class Fits:
    frame: Floats  # (2, D) the corner and the size of the box that features are scaled to
    at: int = 0  # how many results there were at the last full fit
    rows: dict[int, Floats] = field(default_factory=dict)  # of `process.Fit`, by `key_of`
    by_parts: set[int] = field(default_factory=set)  # quantities that go through their formulas

    @classmethod
    def empty(cls, features: int) -> Self:
        return cls(np.array([np.zeros(features), np.ones(features)]))

    def framed(self, features: Floats) -> Floats:
        return np.asarray((features - self.frame[0]) / self.frame[1])

    def arrays(self, prefix: str) -> dict[str, NDArray[Any]]:
        width = 3 * self.frame.shape[1] + 8
        arrays = {
            "frame": self.frame,
            "at": np.array(self.at, dtype=np.int64),
            "keys": np.array(list(self.rows), dtype=np.int64),
            "rows": np.array(list(self.rows.values())).reshape(-1, width),
            "by_parts": np.array(sorted(self.by_parts), dtype=np.int64),
        }
        return {f"{prefix}_{name}": array for name, array in arrays.items()}

    @classmethod
    def of(cls, arrays: dict[str, NDArray[Any]], prefix: str) -> Self:
        frame, at, keys, rows, by_parts = (
            arrays[f"{prefix}_{name}"] for name in ("frame", "at", "keys", "rows", "by_parts")
        )
        return cls(
            frame, int(at), dict(zip(keys.tolist(), rows, strict=False)), {*by_parts.tolist()}
        )
