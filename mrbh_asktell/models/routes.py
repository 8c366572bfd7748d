"""How each quantity is modelled: directly, or through the raw responses that it is made of."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mrbh_asktell.arrays import Mask
from mrbh_asktell.models import tuning
from mrbh_asktell.models.data import ModelSpec, TrainingData
from mrbh_asktell.models.fits import Key
from mrbh_asktell.models.fitting import Fitter
from mrbh_asktell.models.formulas import Formulas
from mrbh_asktell.models.response import Response
from mrbh_asktell.problem.expressions.linear import linear_form
from mrbh_asktell.problem.expressions.tree import Node


class Affine(NamedTuple):
    """A quantity that is `slope * response + offset`."""

    source: Key
    slope: float = 1.0
    offset: float = 0.0


@dataclass
class Routes:
    """Each quantity's column stands in one of the first four."""

    affine: dict[int, Affine] = field(default_factory=dict)
    by_parts: list[int] = field(default_factory=list)  # draws go through its formula
    exact: list[int] = field(default_factory=list)  # it reads only variables
    unknown: list[int] = field(default_factory=list)  # too little is measured to say anything
    responses: dict[Key, Response] = field(default_factory=dict)  # all that must be modelled
    drawn: list[str] = field(default_factory=list)  # those of them that formulas read


def choose_routes(
    spec: ModelSpec, data: TrainingData, formulas: Formulas, fitter: Fitter, focus: Mask
) -> Routes:
    routes = Routes()
    modelled = {name: each for name, each in formulas.responses.items() if each.suffices}
    for q, node in enumerate(spec.quantities):
        reads = formulas.reads[q]
        has_parts = all(name in modelled for name in reads)
        own = _own_response(data, q, reads)
        if not reads:
            routes.exact.append(q)
        elif has_parts and not formulas.has_range(q) and (line := _as_affine(node)):
            routes.affine[q] = line
            routes.responses[reads[0]] = modelled[reads[0]]
        elif has_parts and (
            formulas.needs_parts(q)
            or not own.suffices
            or _parts_predict_better(q, own, data, formulas, fitter, focus)
        ):
            routes.by_parts.append(q)
            routes.drawn += reads
            routes.responses.update((name, modelled[name]) for name in reads)
        elif own.suffices:
            routes.affine[q], routes.responses[q] = Affine(q), own
        else:
            routes.unknown.append(q)
    whole = sorted({name for curve in spec.curves for name in curve.names} & modelled.keys())
    routes.responses.update((name, modelled[name]) for name in whole)
    routes.drawn = list(dict.fromkeys(routes.drawn + whole))
    return routes


def _as_affine(node: Node) -> Affine | None:
    form = linear_form(node, {}) if len(node.names) == 1 else None
    name = min(node.names, default="")
    return Affine(name, form[name], form.get(None, 0.0)) if form and form.get(name) else None


def _own_response(data: TrainingData, q: int, reads: list[str]) -> Response:
    """The quantity as one more result. What it makes of a bound or a vague value is no value."""
    values = data.quantities[:, q].copy()
    for part in (data.responses[name] for name in reads if name in data.responses):
        values[(part.bounds != 0) | part.vague] = np.nan
    return Response.plain(values)


def _parts_predict_better(
    q: int, own: Response, data: TrainingData, formulas: Formulas, fitter: Fitter, focus: Mask
) -> bool:
    """By the errors on left-out results in the `focus`. The answer is kept with the fits."""
    chosen, truth = fitter.fits.by_parts, own.values[:, 0]
    if not fitter.renew and (q in chosen or fitter.fits.get(q)):
        return q in chosen
    parts = {name: formulas.responses[name] for name in formulas.reads[q]}
    responses: dict[Key, Response] = {q: own}
    responses.update(parts.items())
    processes = fitter.processes(responses).each
    raw = {name: processes[name].values(processes[name].leave_one_out()[0]) for name in parts}
    direct = processes[q]
    through = formulas.quantities([q], data.variables, raw, truth.shape)[:, 0]
    rows = own.measured & focus if (own.measured & focus).any() else own.measured
    by_parts, directly = (
        np.abs(guess - direct.fit.warped(truth))[rows].clip(max=1).mean()
        for guess in (direct.fit.warped(through), direct.leave_one_out()[0][:, 0])
    )
    if by_parts * tuning.PARTS_FAVOUR <= directly:
        chosen.add(q)
    else:
        chosen.discard(q)
    return q in chosen
