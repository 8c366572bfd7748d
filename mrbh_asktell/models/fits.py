"""Hyperparameters and choices that are kept from one fit to the next."""

import zlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mrbh_asktell.arrays import Floats
from mrbh_asktell.models.kernel import NO_SHEAR, Hyper
from mrbh_asktell.models.warp import Warp

Key = str | int  # a result by its name; a quantity that has a model of its own, by its column


class FitError(ArithmeticError):
    """The results allow no model."""


class Fit(NamedTuple):
    """What is kept of one Gaussian process."""

    hyper: Floats  # the vector of `Hyper`
    low: float  # the range of values that the result's warp was fitted on
    span: float
    shear: Floats = NO_SHEAR

    @property
    def bend(self) -> float:
        return float(Hyper.of(self.hyper).result_bend.item())

    def scaled(self, values: Floats) -> Floats:
        return (values - self.low) / self.span

    def warped(self, values: Floats) -> Floats:
        return Warp(self.bend).apply(self.scaled(values))


@dataclass
class Fits:
    frame: Floats  # (2, D) the corner and the size of the box that features are scaled to
    at: int = 0  # how many results there were at the last full fit
    by_parts: set[int] = field(default_factory=set)  # quantities that go through their formulas
    _by_checksum: dict[int, Fit] = field(default_factory=dict)  # a strategy's state holds no text

    @classmethod
    def empty(cls, features: int) -> Self:
        return cls(np.array([np.zeros(features), np.ones(features)]))

    def get(self, key: Key) -> Fit | None:
        return self._by_checksum.get(_checksum(key))

    def put(self, key: Key, fit: Fit) -> None:
        self._by_checksum[_checksum(key)] = fit

    def framed(self, features: Floats) -> Floats:
        corner, size = self.frame
        return np.asarray((features - corner) / size)

    def arrays(self, prefix: str) -> dict[str, NDArray[Any]]:
        fits, width = self._by_checksum.values(), Hyper.size(self.frame.shape[1])
        arrays = {
            "frame": self.frame,
            "at": np.array(self.at, dtype=np.int64),
            "by_parts": np.array(sorted(self.by_parts), dtype=np.int64),
            "keys": np.array(list(self._by_checksum), dtype=np.int64),
            "hypers": np.array([fit.hyper for fit in fits]).reshape(-1, width),
            "ranges": np.array([(fit.low, fit.span) for fit in fits]).reshape(-1, 2),
            "shears": np.concatenate([NO_SHEAR, *(fit.shear for fit in fits)]),
        }
        return {f"{prefix}_{name}": array for name, array in arrays.items()}

    @classmethod
    def of(cls, arrays: dict[str, NDArray[Any]], prefix: str) -> Self:
        names = ("frame", "at", "by_parts", "keys", "hypers", "ranges", "shears")
        frame, at, by_parts, keys, hypers, ranges, shears = (arrays[f"{prefix}_{n}"] for n in names)
        # The fits are all to the same features, so their shears have one size.
        each = zip(hypers, ranges.tolist(), np.array_split(shears, len(keys) or 1), strict=False)
        fits = (Fit(hyper, low, span, shear) for hyper, (low, span), shear in each)
        return cls(
            frame, int(at), {*by_parts.tolist()}, dict(zip(keys.tolist(), fits, strict=False))
        )


def _checksum(key: Key) -> int:
    return zlib.crc32(repr(key).encode())
