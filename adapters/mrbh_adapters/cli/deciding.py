"""Commands that show where a study stands and which design to build."""

import dataclasses
import json
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Option

from mrbh_adapters.cli import options as shared
from mrbh_adapters.cli.output import emit, form_of, say, show, to_file
from mrbh_adapters.cli.project import locate, open_study
from mrbh_adapters.cli.status import status_text
from mrbh_adapters.tables.untold import refuse_untold
from mrbh_adapters.tables.write import Columns
from mrbh_asktell import InputError, Measurement, Study
from mrbh_asktell.adapting import analyse, messages

Where = Annotated[list[str] | None, Option(help='Only designs that meet this, as "cost <= 40".')]


def status(
    target: shared.Target, as_json: shared.Json = False, study: shared.StudyPath = None
) -> None:
    """Show the counts, the best values, and whether the front is still improving.

    Example:
      mrbh status steel.toml --json
    """
    opened = open_study(target, study)
    summary = opened.status()
    show(
        json.dumps(dataclasses.asdict(summary), indent=1)
        if as_json
        else status_text(summary, opened)
    )


def front(
    target: shared.Target,
    size: Annotated[int | None, Option("--size", "-n", help="So many, evenly spread.")] = None,
    where: Where = None,
    robust: shared.Robust = False,
    output: shared.Output = None,
    form: shared.Format = None,
    as_json: shared.Json = False,
    study: shared.StudyPath = None,
) -> None:
    """List the feasible designs that no other beats: id, variables, objectives, outputs.

    Example:
      mrbh front steel.toml --size 10 -o front.csv
    """
    opened = open_study(target, study)
    designs = opened.front(size, robust=robust, where=where or ())
    _table(opened, designs.columns(details=False), output, form_of(output, form, as_json))
    if not designs and where:
        say("No feasible design meets that.")
    elif not designs:
        say(
            "No design is known to be robust enough yet."
            if robust
            else "There is no feasible result yet. See mrbh status."
        )


def trials(
    target: shared.Target,
    output: shared.Output = None,
    form: shared.Format = None,
    as_json: shared.Json = False,
    study: shared.StudyPath = None,
) -> None:
    """List every trial, with its status, its verdict and the reason for that.

    Example:
      mrbh trials steel.toml -o all.csv
    """
    opened = open_study(target, study)
    _table(opened, opened.trials().columns(), output, form_of(output, form, as_json))


def measurements(
    target: shared.Target,
    output: shared.Output = None,
    form: shared.Format = None,
    as_json: shared.Json = False,
    study: shared.StudyPath = None,
) -> None:
    """List all that was ever told, with repeats, corrections and removed results.

    Example:
      mrbh measurements steel.toml
    """
    opened = open_study(target, study)
    entries = opened.measurements()
    columns = {
        f.name: [getattr(e, f.name) for e in entries] for f in dataclasses.fields(Measurement)
    }
    if not any(columns["case"]):
        del columns["case"]
    columns["value"] = [v.tolist() if isinstance(v, np.ndarray) else v for v in columns["value"]]
    # Not "id": that would pass for a trial's, were this file told.
    _table(opened, {"entry": columns.pop("id"), **columns}, output, form_of(output, form, as_json))


def pick(
    target: shared.Target,
    weights: Annotated[
        list[str] | None, Option("--weights", help="Such as cost=2,mass=1; the others count 1.")
    ] = None,
    knee: Annotated[bool, Option("--knee", help="Where any further gain costs the most.")] = False,
    where: Where = None,
    n: Annotated[int | None, Option("-n", "--number", help="The n most different designs.")] = None,
    robust: shared.Robust = False,
    output: shared.Output = None,
    form: shared.Format = None,
    as_json: shared.Json = False,
    study: shared.StudyPath = None,
) -> None:
    """Choose a design from the front; by default the best compromise.

    Example:
      mrbh pick steel.toml --where "cost <= 40"
    """
    opened = open_study(target, study)
    if n is None or n == 1:
        named = _weights(weights, list(opened.problem.objectives)) if weights else None
        analysis = analyse(opened)
        among = analysis.view(robust)
        designs = among.trials[np.array([among.pick(among.choices(where or ()), named, knee)])]
        if analysis.baseline:
            say(f"Against today's design: {analysis.baseline.compared(designs.ids[0])}.")
    elif weights or knee:
        raise InputError("--weights and --knee each pick one design. Leave them or -n out.")
    else:
        designs = opened.shortlist(n, where=where or (), robust=robust)
    _table(opened, designs.columns(details=False), output, form_of(output, form, as_json))


def plot(
    target: shared.Target,
    output: Annotated[Path | None, Option("--output", "-o", help="A .png, .svg or .pdf.")] = None,
    kind: Annotated[str, Option(help="front, pairs, parallel or progress.")] = "front",
    study: shared.StudyPath = None,
    log: Annotated[list[str] | None, Option(help="An objective to draw logarithmically.")] = None,
) -> None:
    """Draw the front among all trials, or the progress.

    Example:
      mrbh plot steel.toml -o front.pdf
    """
    from mrbh_adapters.report.plots import write_plot

    path = to_file(output) or target.with_name(f"{target.stem}-{kind}.png")
    write_plot(open_study(target, study), kind, path, log or ())
    show(str(path))


def report(
    target: shared.Target,
    output: Annotated[Path | None, Option("--output", "-o", help="The .html to write.")] = None,
    study: shared.StudyPath = None,
) -> None:
    """Write one HTML file that works offline and can be mailed.

    Example:
      mrbh report steel.toml -o steel.html
    """
    from mrbh_adapters.report.folders import runs_of
    from mrbh_adapters.report.page import write_page

    path = to_file(output) or target.with_suffix(".html")
    opened = open_study(target, study)
    write_page(opened, path, target.stem, (), runs_of(*locate(target, study)))
    show(str(path))


def watch(
    target: shared.Target,
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free one.")] = 0,
    study: shared.StudyPath = None,
) -> None:
    """Serve the report on 127.0.0.1, read-only, and keep it up to date while the study runs.

    Example:
      mrbh watch steel.toml --port 8050
    """
    from mrbh_adapters.report.live import LiveReport

    path, problem_file = locate(target, study)
    if not path.exists():
        open_study(target, study)
    with (
        LiveReport(path, port, target.stem, problem_file) as server,
        suppress(KeyboardInterrupt),
    ):
        show(f"http://127.0.0.1:{server.server_port}/")
        say("Open that address in a browser. Ctrl-C ends this, and leaves the study running.")
        server.serve_forever()


def _table(study: Study, columns: Columns, output: Path | None, form: shared.Form | None) -> None:
    if output := to_file(output):
        refuse_untold(output, study, only_own=False)
    emit(columns, output, form)


def _weights(given: list[str], objectives: list[str]) -> dict[str, float]:
    """From name=weight pairs, or from one number an objective."""
    parts = [part.rpartition("=") for text in given for part in text.split(",")]
    named = all(name for name, _, _ in parts)
    try:
        numbers = [float(number) for _, _, number in parts]
        return dict(
            zip(
                [name.strip() for name, _, _ in parts] if named else objectives,
                numbers,
                strict=True,
            )
        )
    except ValueError:
        example = ",".join(f"{name}=1" for name in objectives)
        raise InputError(
            f"--weights takes {example}; got {messages.shown(','.join(given))}."
        ) from None
