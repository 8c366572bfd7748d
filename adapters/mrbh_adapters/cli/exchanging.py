"""Commands that exchange designs and results through files."""

from typing import Annotated

from typer import Argument, Option

from mrbh_adapters.cli import options as shared
from mrbh_adapters.cli.output import emit, form_of, say, to_file
from mrbh_adapters.cli.project import open_study, preview_study
from mrbh_adapters.tables.intake import Intake
from mrbh_adapters.tables.untold import refuse_untold
from mrbh_asktell import Failure, InputError, Receipt
from mrbh_asktell.adapting import AskTell, messages

Ids = Annotated[list[int] | None, Argument(help="Trial ids.")]
_MARKS = {shared.Decimal.POINT: ".", shared.Decimal.COMMA: ",", None: None}


def ask(
    target: shared.Target,
    n: Annotated[int, Option("-n", "--number", min=0, help="How many designs.")] = 1,
    output: shared.Output = None,
    form: shared.Format = None,
    as_json: shared.Json = False,
    study: shared.StudyPath = None,
) -> None:
    """Hand out designs to run: id, then the variables.

    Example:
      mrbh ask steel.toml -n 10 -o batch.csv
    """
    opened = open_study(target, study)
    if output := to_file(output):
        refuse_untold(output, opened, only_own=True)
    batch = opened.ask(n)
    try:
        emit(batch.columns(), output, form_of(output, form, as_json))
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
    intake = Intake(opened, _MARKS[decimal], encoding)
    _acknowledge(opened, intake, intake.tell(files, as_run, correct, dry_run), dry_run)


def add(
    target: shared.Target,
    files: shared.Files,
    dry_run: shared.DryRun = False,
    decimal: shared.DecimalMark = None,
    encoding: shared.Encoding = None,
    study: shared.StudyPath = None,
) -> None:
    """Take results from elsewhere: variables, objectives and outputs. They cost no budget.

    Example:
      mrbh add steel.toml last-year.xlsx
    """
    opened = (preview_study if dry_run else open_study)(target, study)
    intake = Intake(opened, _MARKS[decimal], encoding)
    _acknowledge(opened, intake, intake.add(files, dry_run), dry_run)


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
    intake = Intake(open_study(target, study), _MARKS[decimal], encoding)
    ids = intake.enqueue(files)
    _warn(intake)
    say(f"{len(ids)} queued, {len(intake.rows.params) - len(ids)} already known.")


def pending(
    target: shared.Target,
    output: shared.Output = None,
    form: shared.Format = None,
    as_json: shared.Json = False,
    study: shared.StudyPath = None,
) -> None:
    """List the designs that were handed out and not yet told.

    Example:
      mrbh pending steel.toml -o again.csv
    """
    opened = open_study(target, study)
    if output := to_file(output):
        refuse_untold(output, opened, only_own=True)
    emit(opened.pending().columns(), output, form_of(output, form, as_json))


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


def _acknowledge(study: AskTell, intake: Intake, receipt: Receipt, dry_run: bool) -> None:
    _warn(intake)
    if dry_run:
        outcomes, names = intake.rows.outcomes, study.problem.result_names
        columns = {"id": list(receipt.ids)} | {
            name: [f"failed: {row}" if isinstance(row, Failure) else row[j] for row in outcomes]
            for j, name in enumerate(names)
        }
        emit(columns, None, None)
    say(
        f"{'Dry run, nothing is changed: ' * dry_run}{receipt.recorded} recorded, {receipt.failed} "
        f"failed, {receipt.known} already known, {receipt.pending} still pending."
    )


def _warn(intake: Intake) -> None:
    if intake.findings.warnings:
        say(
            messages.listing(
                (f"Warning: {warning}" for warning in intake.findings.warnings), most=5
            )
        )
