"""Keeps a file that holds results the study lacks from being written over."""

from pathlib import Path

from mrbh_adapters.tables.cells import is_blank
from mrbh_adapters.tables.intake import Intake
from mrbh_asktell import InputError
from mrbh_asktell.adapting import AskTell, Glossary


def refuse_untold(path: Path, study: AskTell, only_own: bool) -> None:
    """With `only_own`, a file that cannot be read as this study's is left alone too."""
    if path.is_file() and path.stat().st_size and _may_hold_results(path, study, only_own):
        raise InputError(
            f"{path} may hold results that have not been told, so it is not written over. "
            "Tell it first, delete it, or give another file name."
        )


def _may_hold_results(path: Path, study: AskTell, only_own: bool) -> bool:
    glossary, intake = Glossary(study.problem), Intake(study)
    sheets = [sheet for sheet, _ in intake.sheets([path], ["id"])]
    designs_only, own = (
        not intake.findings.faults,
        {*glossary.exact, *map(glossary.spare, ("awaited", "cases"))},
    )
    for sheet in sheets:
        asked = {sheet.columns.get(name) for name in ("id", *glossary.variables)}
        asked |= {
            j
            for j, heading in enumerate(sheet.table.header)
            if str(heading).partition(" [")[0] in own
        }
        designs_only &= "id" in sheet.columns and all(
            column in asked or is_blank(cell)
            for row in sheet.table.rows
            for column, cell in enumerate(row.cells)
        )
    if designs_only:
        return False
    intake = Intake(study)
    try:
        receipt = intake.tell([path], as_run=False, correct=False, dry_run=True, partial=True)
    except InputError:
        return only_own or not set(study.pending().ids).isdisjoint(intake.rows.ids)
    return bool(receipt.recorded or receipt.failed)
