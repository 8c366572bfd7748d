"""Commands that exchange designs and results through files."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Exit, Option

from mrbh_adapters.cli import options as shared
from mrbh_adapters.cli.output import emit, form_of, say, to_file
from mrbh_adapters.cli.project import open_study, preview_study, warn_of_stale
from mrbh_adapters.tables.intake import Intake
from mrbh_adapters.tables.untold import refuse_untold
from mrbh_adapters.wording import label
from mrbh_asktell import Failure, InputError, Receipt
from mrbh_asktell.adapting import AskTell, Glossary, analyse, messages

Ids = Annotated[list[int] | None, Argument(help="Trial ids.")]
_MOST_NOTES = 20


def ask(
    target: shared.Target,
    n: Annotated[int, Option("-n", "--number", min=0, help="How many designs.")] = 1,
    output: shared.Output = None,
    form: shared.Format = None,
    as_json: shared.Json = False,
    same: Annotated[
        list[str] | None, Option(help="A variable with one value for the batch.")
    ] = None,
    fixed: Annotated[
        list[str] | None, Option(help="A value for the batch, as furnace=860.")
    ] = None,
    among: Annotated[
        list[Path] | None, Option(help="A table of the only designs to choose from.")
    ] = None,
    fail_if_empty: Annotated[
        bool, Option("--fail-if-empty", help="Exit with 1 if no design is left.")
    ] = False,
    decimal: shared.DecimalMark = None,
    encoding: shared.Encoding = None,
    study: shared.StudyPath = None,
) -> None:
    """Hand out designs to run: id, then the variables. A .xlsx has columns for the results too.

    Example:
      mrbh ask steel.toml -n 10 -o batch.csv
    """
    opened = open_study(target, study)
    if output := to_file(output):
        refuse_untold(output, opened, only_own=True)
    wishes: dict[str, Any] = {
        "same": same or (),
        "fixed": shared.assignments(fixed or [], opened.problem),
    }
    if among:
        intake = Intake(opened, shared.MARKS[decimal], encoding)
        batch = intake.designs(among, lambda rows: opened.ask(n, among=rows, **wishes))
        report_findings(intake)
    else:
        batch = opened.ask(n, **wishes)
    if fail_if_empty and not batch:
        say(batch.reason or "No design was asked for.")
        raise Exit(1)
    try:
        _emit_designs(batch.columns(), opened, output, form_of(output, form, as_json))
    except BaseException:
        opened.retry(batch.ids)  # nobody has seen them, so the next ask hands them out
        raise
    if output:
        say(f"Wrote {len(batch)} designs to {output}.")
    if batch.reason:
        say(batch.reason)


def tell(
    target: shared.Target,
    files: shared.Files,
    dry_run: shared.DryRun = False,
    correct: Annotated[bool, Option("--correct", help="Replace results told before.")] = False,
    partial: shared.Partial = False,
    repeat: Annotated[bool, Option("--repeat", help="These are further measurements.")] = False,
    as_run: Annotated[
        bool, Option("--as-run", help="The variables in the file are what was really used.")
    ] = False,
    decimal: shared.DecimalMark = None,
    encoding: shared.Encoding = None,
    study: shared.StudyPath = None,
) -> None:
    """Record results: id, the objectives and the outputs. A bad file records nothing.

    NaN marks a failed run. A row whose results are all empty stays pending.

    Example:
      mrbh tell steel.toml results.csv
    """
    opened = (preview_study if dry_run else open_study)(target, study)
    intake = Intake(opened, shared.MARKS[decimal], encoding)
    receipt = intake.tell(files, as_run, correct, dry_run, partial, repeat)
    _acknowledge(opened, intake, receipt, dry_run)
    if repeat and receipt.known:
        say("A row that was told before counts once. For an equal reading, give the row twice.")


def add(
    target: shared.Target,
    files: shared.Files,
    dry_run: shared.DryRun = False,
    partial: shared.Partial = False,
    decimal: shared.DecimalMark = None,
    encoding: shared.Encoding = None,
    study: shared.StudyPath = None,
) -> None:
    """Take results from elsewhere: variables, objectives and outputs. They cost no budget.

    Example:
      mrbh add steel.toml last-year.xlsx
    """
    opened = (preview_study if dry_run else open_study)(target, study)
    intake = Intake(opened, shared.MARKS[decimal], encoding)
    _acknowledge(opened, intake, intake.add(files, dry_run, partial), dry_run)


def enqueue(
    target: shared.Target,
    files: shared.Files,
    decimal: shared.DecimalMark = None,
    encoding: shared.Encoding = None,
    study: shared.StudyPath = None,
) -> None:
    """Have your own designs run first.

    Example:
      mrbh enqueue steel.toml todays-product.csv
    """
    intake = Intake(open_study(target, study), shared.MARKS[decimal], encoding)
    ids = intake.enqueue(files)
    report_findings(intake)
    say(f"{len(ids)} queued, {len(intake.rows.params) - len(ids)} already known.")


def pending(
    target: shared.Target,
    output: shared.Output = None,
    form: shared.Format = None,
    as_json: shared.Json = False,
    study: shared.StudyPath = None,
) -> None:
    """List the designs that were handed out and not yet told, and what each still awaits.

    Example:
      mrbh pending steel.toml -o again.csv
    """
    opened = open_study(target, study)
    if output := to_file(output):
        refuse_untold(output, opened, only_own=True)
    batch, analysis = opened.pending(), analyse(opened)
    columns = batch.columns()
    if opened.problem.partial or set(analysis.partly_told) & set(batch.ids):
        awaited = [", ".join(analysis.trials[trial].awaited) for trial in batch.ids]
        columns[Glossary(opened.problem).spare("awaited")] = awaited
    _emit_designs(columns, opened, output, form_of(output, form, as_json))
    if len(done := np.intersect1d(analysis.partly_told, analysis.completed)):
        say(f"{len(done)} completed trials await further results too. See mrbh trials.")


def abandon(
    target: shared.Target,
    ids: Ids = None,
    older_than: Annotated[str | None, Option(help="All pending for so long, such as 12h.")] = None,
    everything: Annotated[bool, Option("--all", help="All that are pending.")] = False,
    study: shared.StudyPath = None,
) -> None:
    """Give up designs that will not be run. Their budget returns; a late result is still taken.

    Example:
      mrbh abandon steel.toml 12 13
      mrbh abandon steel.toml --older-than 2d
    """
    if bool(ids) + (older_than is not None) + everything != 1:
        raise InputError("Say what to abandon: ids, or --older-than, or --all.")
    age = None if ids else shared.duration(older_than or "0", "--older-than")
    gone = open_study(target, study).abandon(ids or None, older_than=age)
    say(f"{len(gone)} abandoned" + (f": {messages.brief_list(gone)}." if gone else "."))


def retry(
    target: shared.Target,
    ids: Ids = None,
    failed: Annotated[bool, Option("--failed", help="All that failed.")] = False,
    study: shared.StudyPath = None,
) -> None:
    """Have failed or pending designs run again, at no further cost to the budget.

    Example:
      mrbh retry steel.toml --failed
    """
    if bool(ids) == failed:
        raise InputError("Say what to run again: ids, or --failed.")
    opened = open_study(target, study)
    ids = ids or [t.id for t in opened.trials() if t.status == "failed" and t.source != "added"]
    opened.retry(ids)
    say(f"{len(set(ids))} queued.")


def set_aside(
    target: shared.Target,
    ids: Annotated[list[int], Argument(help="Trial ids.")],
    undo: Annotated[bool, Option("--undo", help="Have them count again.")] = False,
    study: shared.StudyPath = None,
) -> None:
    """Keep finished trials in the study, but off the front and out of the models.

    Example:
      mrbh set-aside steel.toml 12 13
    """
    open_study(target, study).set_aside(ids, undo=undo)
    say(f"{len(set(ids))} {'count again' if undo else 'set aside'}.")


def keep(target: shared.Target, ids: Ids = None, study: shared.StudyPath = None) -> None:
    """Have stale results count again, because the edit does not matter: of these ids, or all.

    Example:
      mrbh keep steel.toml
    """
    opened = open_study(target, study, warn=False)
    say(f"{len(opened.keep(ids or None))} stale trials count again.")
    warn_of_stale(opened)


def _emit_designs(
    columns: dict[str, list[Any]], study: AskTell, output: Path | None, form: shared.Form | None
) -> None:
    """A spreadsheet is for the bench: units in its headings, and room for the results."""
    if form == shared.Form.XLSX:
        empty = {name: [None] * len(columns["id"]) for name in _result_columns(study)}
        columns = {label(study.problem, name): each for name, each in (columns | empty).items()}
    emit(columns, output, form)


def _result_columns(study: AskTell) -> list[str]:
    glossary = Glossary(study.problem)
    return list(glossary.by_case or glossary.results)


def _acknowledge(study: AskTell, intake: Intake, receipt: Receipt, dry_run: bool) -> None:
    report_findings(intake)
    if dry_run:
        outcomes, glossary = intake.rows.outcomes, Glossary(study.problem)
        columns = {"id": list(receipt.ids)} | {
            name: [
                f"failed: {row}" if isinstance(row, Failure) else row.get(name) for row in outcomes
            ]
            for name in [*glossary.results, *glossary.by_case]
            if not glossary.by_case or any(name in row for row in outcomes if isinstance(row, dict))
        }
        emit(columns, None, None)
    say(
        f"{'Dry run, nothing is changed: ' * dry_run}{receipt.recorded} recorded, {receipt.failed} "
        f"failed, {receipt.known} already known, {receipt.pending} still pending."
    )


def report_findings(intake: Intake) -> None:
    for word, lines in (("Warning", intake.findings.warnings), ("Note", intake.findings.notes)):
        if lines:
            say(messages.listing((f"{word}: {line}" for line in lines), _MOST_NOTES))
