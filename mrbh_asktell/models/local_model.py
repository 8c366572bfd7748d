"""The objectives and limits round one run, from the derivatives of the runs near it."""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.models import secants, tuning
from mrbh_asktell.models.data import ModelSpec, TrainingData
from mrbh_asktell.models.formulas import Formulas
from mrbh_asktell.models.gradient_enhanced import Kernel, LocalProcess


class Landscape:
    """What all local models of one ask share: the `free` variables' metric, and the curvature."""

    def __init__(
        self,
        spec: ModelSpec,
        data: TrainingData,
        formulas: Formulas,
        gradients: Mapping[str, Floats],
        free: Mask,
    ) -> None:
        self.spec, self.data, self.formulas, self.free = spec, data, formulas, free
        self.gradients = {name: each[:, :, free] for name, each in gradients.items()}
        every = {n: secants.secants(data.points, each, free) for n, each in self.gradients.items()}
        self.whiten = secants.whitening(list(every.values()), int(free.sum()))
        self.unwhiten = np.linalg.inv(self.whiten)
        self.places = data.points[:, free] @ self.whiten
        self.hessians = {
            name: secants.hessians(steps @ self.whiten, _times(changes, self.unwhiten))
            for name, (steps, changes) in every.items()
        }

    def apart(self, points: Floats, centre: Floats) -> Floats:
        """(n, o) from the centre in the other variables; labels are only equal or unequal."""
        steps = np.where(self.spec.inputs.labelled, points != centre, points - centre)
        return np.asarray(steps[:, ~self.free])

    def distances(self, points: Floats, centre: Floats) -> Floats:
        steps = (points - centre)[:, self.free] @ self.whiten
        return np.asarray(np.linalg.norm(np.hstack([steps, self.apart(points, centre)]), axis=1))


class LocalModel:
    """Its coordinates are the free variables' whitened steps from the centre."""

    def __init__(self, landscape: Landscape, row: int) -> None:
        self.landscape, self.centre = landscape, landscape.data.points[row]
        data, d = landscape.data, int(landscape.free.sum())
        count = max(tuning.LOCAL_ROWS // (d + 1), int(tuning.LOCAL_ROWS**0.5))
        distances = landscape.distances(data.points, self.centre)
        rows = np.argsort(distances, kind="stable")[: min(count, tuning.LOCAL_RUNS)]
        self.reach = float(np.sqrt(np.mean(np.square(distances[rows])))) + 1e-9
        kernels = cache(self._kernels)  # responses that have the same runs share them
        self.processes = {
            name: self._process(name, rows, kernels) for name in landscape.formulas.responses
        }

    def points(self, coordinates: Floats) -> Floats:
        """(n, f) coordinates as (n, d) points of the cube."""
        points = np.repeat(self.centre[None], len(coordinates), axis=0)
        points[:, self.landscape.free] += coordinates @ self.landscape.unwhiten
        return points

    def coordinates(self, points: Floats) -> Floats:
        return np.asarray((points - self.centre)[:, self.landscape.free] @ self.landscape.whiten)

    def terms(self, points: Floats) -> tuple[list[Floats], list[Floats]]:
        """For each quantity, the (n, t) terms of which it is the largest, and their deviations.

        The responses are predicted at the first point, and taken as linear from there.
        """
        n, coordinates = len(points), self.coordinates(points)
        here, steps = coordinates[0], coordinates - coordinates[0]
        deviation = cache(lambda kernel: kernel.deviation(here))
        responses, deviations = {}, np.empty((len(self.processes), n))
        for i, (name, process) in enumerate(self.processes.items()):
            value, gradient = process.predict(here)
            own, slope = deviation(process.kernel)
            deviations[i] = own + steps @ slope
            # One further row for each response, in which it alone is a deviation higher.
            raised = np.outer(np.arange(len(self.processes)) == i, own * process.amplitude)
            responses[name] = value + np.vstack([steps @ gradient, raised])
        every = np.vstack([points, np.repeat(points[:1], len(deviations), axis=0)])
        spec, growth = self.landscape.spec, np.square(deviations / deviations[:, :1]).T
        which, variables = range(spec.limit_columns.stop), spec.inputs.variables(every)
        terms = self.landscape.formulas.terms(which, variables, responses, len(every))
        return [t[:n] for t in terms], [np.sqrt(growth @ np.square(t[n:] - t[0])) for t in terms]

    def _process(self, name: str, rows: Ints, kernels: Callable[..., list[Kernel]]) -> LocalProcess:
        landscape = self.landscape
        response = landscape.formulas.responses[name]
        rows = rows[response.measured[rows]]
        shape = (len(rows), response.values.shape[1], len(landscape.whiten))
        told = landscape.gradients.get(name)
        gradients = np.full(shape, np.nan) if told is None else told[rows]
        sloped = np.asarray(np.isfinite(gradients).all(axis=(1, 2)))
        return LocalProcess(
            kernels(tuple(rows), tuple(sloped)),
            response.values[rows],
            _times(gradients[sloped], landscape.unwhiten).transpose(0, 2, 1),
            landscape.hessians.get(name),
        )

    def _kernels(self, rows: tuple[int, ...], sloped: tuple[bool, ...]) -> list[Kernel]:
        points = self.landscape.data.points[list(rows)]
        places, apart = self.coordinates(points), self.landscape.apart(points, self.centre)
        noise = tuning.LOCAL_NOISE if self.landscape.spec.noisy else 0
        return [
            Kernel(places, apart, np.array(sloped), length * self.reach, max(nugget, noise))
            for length, nugget in tuning.LOCAL_KERNELS
        ]


def _times(gradients: Floats, matrix: Floats) -> Floats:
    return np.asarray(gradients.reshape(-1, len(matrix)) @ matrix).reshape(gradients.shape)
