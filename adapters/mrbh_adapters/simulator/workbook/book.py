"""A workbook in memory, and the cells that stand for a problem's names."""

import io
import re
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mrbh_adapters.extras import extra
from mrbh_adapters.simulator.workbook import libreoffice
from mrbh_asktell import InputError, MrbhError
from mrbh_asktell.adapting import files, limits, messages

with extra("xlsx"):
    import openpyxl
    from openpyxl.utils import range_boundaries

_CELL = r"\$?[A-Za-z]{1,3}\$?[1-9]\d{0,6}"
# Excel writes 'My inputs'!$B$2, and LibreOffice $'My inputs'.$B$2.
_REFERENCE = re.compile(
    rf"=?(?:\$?(?:'(?P<quoted>(?:[^']|'')+)'|(?P<plain>[^!:]+))[!.])?(?P<cells>{_CELL}(?::{_CELL})?)"
)


class Place(NamedTuple):
    """One cell or a range."""

    sheet: Any
    reference: str

    def __str__(self) -> str:
        return f"{self.sheet.title}!{self.reference}"

    @property
    def cells(self) -> list[Any]:
        """Row by row. Merged cells count as one."""
        left, top, right, bottom = range_boundaries(self.reference)
        limits.enforce((right - left + 1) * (bottom - top + 1), limits.CELLS, f"cells in {self}")
        rows = self.sheet.iter_rows(top, bottom, left, right)
        return [
            cell for row in rows for cell in row if not isinstance(cell, openpyxl.cell.MergedCell)
        ]


def address(cell: Any) -> str:
    return f"{cell.parent.title}!{cell.coordinate}"


def content_of(path: Path, scratch: Path) -> bytes:
    """As .xlsx, to which LibreOffice converts the other kinds."""
    content = files.read_bytes(path, limits.TABLE_BYTES)
    if path.suffix.lower() in (".xlsx", ".xlsm", ".xltx", ".xltm"):
        return content
    return libreoffice.as_xlsx(content, path.name, scratch)


class Book:
    """With its formulas, or with `values` as they were saved. `cells` is the simulator's key."""

    def __init__(
        self, content: bytes, name: str, cells: Mapping[str, str], values: bool = False
    ) -> None:
        self.name, self._cells = name, cells
        try:
            with zipfile.ZipFile(stream := io.BytesIO(content)) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
                self.has_macros = "xl/vbaProject.bin" in archive.namelist()
            limits.enforce(unpacked, limits.TABLE_BYTES, f"bytes in {name}, unpacked")
            with warnings.catch_warnings(action="ignore"):  # about drawings and styles
                self._book = openpyxl.load_workbook(stream, data_only=values)
        except MrbhError:
            raise
        except Exception as error:  # openpyxl lets through whatever its parsers raise
            raise InputError(
                f"{name} is not a readable workbook ({error}). Save it again as .xlsx, without a "
                "password."
            ) from None

    def place(self, name: str) -> Place | None:
        """By `cells`, or else by a defined name."""
        if name not in self._cells:
            return self._defined(name)
        text = self._cells[name].strip()
        if place := self._defined(text) or self._located(text, f"cells.{name}"):
            return place
        raise InputError(
            f"cells.{name}: {messages.shown(text)} is no cell, range or defined name of "
            f'{self.name}. Write it as "Input!B2" or "Out!C5:C20".'
        )

    def recalculated(self, scratch: Path) -> bytes:
        """No formula is saved with a value, so none can keep an old one."""
        self._book.template = False
        if calculation := self._book.calculation:
            calculation.calcMode = "auto"  # under "manual", LibreOffice gives 0 for every formula
        self._book.save(stream := io.BytesIO())
        return libreoffice.as_xlsx(stream.getvalue(), f"{Path(self.name).stem}.xlsx", scratch)

    def _defined(self, name: str) -> Place | None:
        """Case does not count. A name of the workbook goes before those of single sheets."""
        for scopes in ([self._book], self._book.worksheets):
            found = [
                each.attr_text
                for scope in scopes
                for key, each in scope.defined_names.items()
                if key.casefold() == name.casefold()
            ]
            if len(set(found)) == 1 and (place := self._located(found[0], f'The name "{name}"')):
                return place
            if found:
                raise InputError(
                    f'In {self.name}, the name "{name}" stands for {" and ".join(found)}, not for '
                    "one cell or range. Say which under cells."
                )
        return None

    def _located(self, text: str, source: str) -> Place | None:
        if not (match := _REFERENCE.fullmatch(text)):
            return None
        sheets = {sheet.title: sheet for sheet in self._book.worksheets}
        title = match["plain"] or (match["quoted"] or "").replace("''", "'")
        if not title and len(sheets) > 1:
            raise InputError(f'{source}: name the sheet too, as in "{next(iter(sheets))}!{text}".')
        for each, sheet in sheets.items():
            if title.casefold() in (each.casefold(), ""):
                return Place(sheet, match["cells"].replace("$", "").upper())
        hint = messages.suggestion(title, sheets)
        raise InputError(f"{source}: {self.name} has no sheet {messages.shown(title)}. {hint}")
