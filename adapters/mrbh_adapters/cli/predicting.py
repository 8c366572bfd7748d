"""The command that asks the models instead of the simulator."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from mrbh_adapters.cli import options as shared
from mrbh_adapters.cli.exchanging import report_findings
from mrbh_adapters.cli.output import emit, form_of, show, to_file
from mrbh_adapters.cli.project import preview_study
from mrbh_adapters.tables.intake import Intake
from mrbh_adapters.tables.untold import refuse_untold
from mrbh_asktell import InputError, Prediction
from mrbh_asktell.adapting import Glossary, messages


def predict(
    target: shared.Target,
    designs: Annotated[
        list[str] | None, Argument(help="Tables of designs, - for standard input; or name=value.")
    ] = None,
    like: Annotated[int | None, Option(help="Start from this trial's design.")] = None,
    output: shared.Output = None,
    form: shared.Format = None,
    as_json: shared.Json = False,
    decimal: shared.DecimalMark = None,
    encoding: shared.Encoding = None,
    study: shared.StudyPath = None,
) -> None:
    """Predict results with 90 % intervals, and the chance of being feasible. Nothing is changed.

    Example:
      mrbh predict steel.toml designs.csv
      mrbh predict steel.toml --like 17 Cr=1.2
    """
    opened, given = preview_study(target, study), designs or []
    pairs = [each for each in given if "=" in each and not Path(each).exists()]
    if (pairs or like is not None) == (len(pairs) < len(given)):
        raise InputError("Give either tables of designs, or one design as name=value.")
    if pairs or like is not None:
        trials = opened.trials()
        if like is not None and not 0 <= like < len(trials):
            raise InputError(messages.unknown_id(like, len(trials)))
        start = {} if like is None else trials[like].params
        predictions = opened.predict([start | shared.assignments(pairs, opened.problem)])
    else:
        intake = Intake(opened, shared.MARKS[decimal], encoding)
        predictions = intake.designs(list(map(Path, given)), opened.predict)
        report_findings(intake)
    if output := to_file(output):
        refuse_untold(output, opened, only_own=False)
    if (form := form_of(output, form, as_json)) == shared.Form.JSON and not output:
        show(json.dumps([_plain(dataclasses.asdict(each)) for each in predictions], indent=1))
    else:
        emit(_columns(predictions, Glossary(opened.problem)), output, form)


def _columns(predictions: list[Prediction], glossary: Glossary) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {}
    for each in predictions:
        row = dict(each.params)
        for name in (name for name in each.mean if name not in each.params):
            ends = {
                glossary.spare(f"{name} {end}"): getattr(each, end)[name] for end in ("low", "high")
            }
            row |= {name: each.mean[name], **ends}
        for name, value in (
            row | {glossary.spare("chance_feasible"): each.chance_feasible}
        ).items():
            columns.setdefault(name, []).append(_plain(value))
    return columns


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray):
        return list(map(_plain, value.tolist()))
    return None if value != value else value
