"""A Gaussian process on the values and gradients of a few runs round a centre.

The kernel is isotropic, so k runs matter only in the subspace that they span. The solve splits into
one of at most k * k rows inside it, and one of k rows for all directions across it (de Roos,
Gessner and Hennig 2021). Its cost hardly grows with the variables or the elements of a series.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.models import tuning


class Weights(NamedTuple):
    of_values: Floats  # (k, e)
    of_gradients: Floats  # (g, d, e)


class Kernel:
    """The inverse multiquadric (1 + r^2 / l^2)^(-1/2), factored for (k, d) points.

    The `sloped` ones have gradients. `apart` are the points' (k, o) further coordinates, in which
    the centre is at zero and nothing has a derivative.
    """

    def __init__(
        self, points: Floats, apart: Floats, sloped: Mask, length: float, nugget: float
    ) -> None:
        self.points, self.sloped, self._square = points, sloped, length**2
        self._aside = np.square(apart).sum(axis=1)
        self._basis = np.linalg.qr((points - points[0])[1:].T)[0]
        inside, (k, d), g = points @ self._basis, points.shape, int(sloped.sum())
        steps, r = inside[:, None] - inside, self._basis.shape[1]
        squares = np.square(steps).sum(axis=2) + np.square(apart[:, None] - apart).sum(axis=2)
        plain, first, second = self._derivatives(squares)
        both, own = np.ix_(sloped, sloped), steps[np.ix_(sloped, sloped)]
        across = first[both] + nugget / self._square * np.eye(g)
        matrix = np.zeros((k + g * r, k + g * r))
        matrix[:k, :k] = plain + nugget * tuning.VALUE_NUGGET * np.eye(k)
        matrix[k:, :k] = (first[..., None] * steps)[:, sloped].reshape(k, g * r).T
        block = np.einsum("abi,abj->aibj", -second[both][..., None] * own, own, order="C")
        block[:, np.arange(r), :, np.arange(r)] += across
        matrix[k:, k:] = block.reshape(g * r, g * r)
        self._factor = linalg.cholesky(matrix, lower=True, check_finite=False)
        self._across = np.linalg.inv(across)
        self.rows = k + g * d
        self.log_determinant = (
            2 * np.log(np.diag(self._factor)).sum() + (d - r) * np.linalg.slogdet(across)[1]
        )

    def solve(self, values: Floats, gradients: Floats) -> Weights:
        """For (k, e) values and (g, d, e) gradients."""
        (k, e), inside = values.shape, self._basis.T @ gradients
        stacked = np.vstack([values, inside.reshape(-1, e)])
        solved = linalg.cho_solve((self._factor, True), stacked, check_finite=False)
        across = np.tensordot(self._across, gradients - self._basis @ inside, 1)
        return Weights(solved[:k], self._basis @ solved[k:].reshape(inside.shape) + across)

    def predict(self, weights: Weights, x: Floats) -> tuple[Floats, Floats]:
        """(e,) values and (d, e) gradients at one point."""
        steps, (plain, first, second) = self._from(x)
        own, near, bend = steps[self.sloped], first[self.sloped], second[self.sloped]
        along = (own[:, None] @ weights.of_gradients)[:, 0]
        gradient = np.tensordot(near, weights.of_gradients, 1)
        gradient -= (steps.T * first) @ weights.of_values + (own.T * bend) @ along
        return plain @ weights.of_values + near @ along, gradient

    def deviation(self, x: Floats) -> tuple[float, Floats]:
        """The posterior's, for a prior variance of 1; and its (d,) gradient."""
        steps, (plain, first, _) = self._from(x)
        weights = self.solve(plain[:, None], (first[:, None] * steps)[self.sloped, :, None])
        explained, gradient = self.predict(weights, x)
        deviation = np.sqrt(max(1 - explained[0], 0) + 1e-13)
        return float(deviation), -gradient[:, 0] / deviation

    def _from(self, x: Floats) -> tuple[Floats, tuple[Floats, Floats, Floats]]:
        steps = x - self.points
        return steps, self._derivatives(np.square(steps).sum(axis=1) + self._aside)

    def _derivatives(self, squares: Floats) -> tuple[Floats, Floats, Floats]:
        """k, -2 k' and 4 k'', by the squared distance."""
        plain = (1 + squares / self._square) ** -0.5
        return plain, plain**3 / self._square, 3 * plain**5 / self._square**2


class LocalProcess:
    """One response: a trend, and the process on what that leaves, with the likeliest kernel.

    The trend is linear, plus as much of the (e, d, d) `hessians` of all runs as holds here.
    """

    def __init__(
        self, kernels: list[Kernel], values: Floats, gradients: Floats, hessians: Floats | None
    ) -> None:
        """`values` are (k, e), and `gradients` (g, d, e)."""
        points, sloped = kernels[0].points, kernels[0].sloped
        self._hessians, self._slope = None, np.zeros(gradients.shape[1:])
        if hessians is not None and len(gradients) > 1:
            curved = (hessians @ points.T).T
            own, told = (each - each.mean(axis=0) for each in (curved[sloped], gradients))
            share = (own * told).sum(axis=(0, 1)) / (np.square(own).sum(axis=(0, 1)) + 1e-300)
            self._hessians, self._share = hessians, share.clip(0, 1.5)
            values = values - self._share * (points[:, None] @ curved)[:, 0] / 2
            gradients = gradients - self._share * curved[sloped]
        if len(gradients):
            self._slope = gradients.mean(axis=0)
        values, gradients = values - points @ self._slope, gradients - self._slope
        self._level = values.mean(axis=0)
        fits = [_fitted(kernel, values - self._level, gradients) for kernel in kernels]
        _, self.kernel, self._weights, self.amplitude = min(fits, key=lambda fit: fit[0])

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """(e,) values and (d, e) gradients at one point."""
        value, gradient = self.kernel.predict(self._weights, x)
        curved = 0 if self._hessians is None else self._share * (self._hessians @ x).T
        return value + self._level + x @ (self._slope + curved / 2), gradient + self._slope + curved


def _fitted(
    kernel: Kernel, values: Floats, gradients: Floats
) -> tuple[float, Kernel, Weights, Floats]:
    """The deviance for each row and element, with each element's likeliest amplitude."""
    weights = kernel.solve(values, gradients)
    squares = (values * weights.of_values).sum(axis=0)
    squares = np.abs(squares + (gradients * weights.of_gradients).sum(axis=(0, 1)))
    logs = np.log(squares[squares > 0]) if squares.any() else np.zeros(1)
    deviance = float(logs.mean() + kernel.log_determinant / kernel.rows)
    return deviance, kernel, weights, np.sqrt(squares / kernel.rows)
