"""An .xlsx workbook as the cells that a person sees in it."""

from __future__ import annotations

import html
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

from erasure_tn.errors import InputError
from erasure_tn.inputs.cells import (
    MAX_COLUMNS,
    MAX_LINES,
    MAX_ROWS,
    TITLE_ROWS,
    Row,
    Unreadable,
    numeric,
    warn,
)
from erasure_tn.inputs.text import MAX_BYTES

#: A workbook's XML is this many times the size of the same table as text.
_XML = 10
#: A script that writes formulas gives them the value 0, and asks for them to be worked out.
_UNCALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_NEVER = "its formula was never calculated; open the workbook in a spreadsheet and save it"


def read_workbook(path: Path, score: Callable[[list[Row]], int]) -> tuple[list[Row], list[str]]:
    """The rows of the one sheet that has a header, and the workbook's other words."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(item.file_size for item in archive.infolist()) > _XML * MAX_BYTES:
                raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB")
            stale = bool(_UNCALCULATED.search(archive.read("xl/workbook.xml")))
            parts = [x for x in archive.namelist() if re.search(r"comments?\d*\.xml$", x)]
            texts = b"".join(map(archive.read, parts)).decode()
            notes = re.findall(r"(?s)<text>(.*?)</text>", texts)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that openpyxl skips
            values, formulas = (
                openpyxl.load_workbook(file, read_only=True, data_only=only)
                for only in (True, False)
            )
            with closing(values), closing(formulas):
                sheets = {x.title: _Sheet(x, formulas[x.title], stale) for x in values.worksheets}
    except InputError:
        raise
    except Exception:  # a damaged workbook fails in whichever parser meets the damage
        raise InputError(
            f"{path} is no .xlsx workbook; save a spreadsheet as CSV or .xlsx"
        ) from None
    tables = [name for name, sheet in sheets.items() if score(sheet.rows[:TITLE_ROWS]) > 1]
    if len(tables) > 1:
        raise InputError(f"{path} has a table on each of the sheets {tables}; keep one to a file")
    chosen = next(iter(tables or sheets))
    if others := [name for name, sheet in sheets.items() if sheet.rows and name != chosen]:
        warn(f"{path}: read the sheet {chosen!r}, and left out {', '.join(map(repr, others))}")
    for what, places in sheets[chosen].unseen.items():
        if places:
            more = " and others" if places[10:] else ""
            named = what.format(", ".join(places[:10]) + more)
            warn(f"{path}: {named}, and is read like any other; delete it to leave it out")
    notes = [html.unescape(re.sub(r"<[^>]*>", "", note)) for note in notes]
    notes += [" ".join(row.cells) for name in others for row in sheets[name].rows[:TITLE_ROWS]]
    return sheets[chosen].rows, [*notes, chosen]


class _Sheet:
    """A sheet's ``rows``, and those parts of it that are ``unseen`` or struck out on the screen."""

    def __init__(self, values: Any, formulas: Any, stale: bool) -> None:
        from openpyxl.utils import get_column_letter, range_boundaries

        self.struck: list[str] = []
        self.rows = list(self._read(values, formulas, stale))
        with values._get_source() as source:  # a sheet that is streamed has no layout
            xml = source.read().decode(errors="replace")

        def hidden(tag: str, name: str) -> list[int]:
            found = re.findall(rf'<(?:\w+:)?{tag}\s[^>]*hidden="(?:1|true)"[^>]*>', xml)
            return [int(x) for each in found for x in re.findall(rf'\s{name}="(\d+)"', each)]

        lines = {row.line: row.cells for row in self.rows}
        for area in re.findall(r'<(?:\w+:)?mergeCell\s+ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
            _fill(lines, *range_boundaries(area))
        width = max(map(len, lines.values()), default=0)
        self.unseen = {
            "row {} is hidden": [str(line) for line in hidden("row", "r") if line in lines],
            "row {} is struck out": self.struck,
            "column {} is hidden": [
                get_column_letter(place)
                for first, last in zip(hidden("col", "min"), hidden("col", "max"), strict=True)
                for place in range(first, min(last, width) + 1)
            ],
        }

    def _read(self, values: Any, formulas: Any, stale: bool) -> Iterator[Row]:
        for sheet in (values, formulas):
            sheet.reset_dimensions()  # some programs state a wrong size
        for line, pair in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
            if any(cells := [_shown(*both, stale) for both in zip(*pair, strict=True)]):
                if line > MAX_LINES:
                    raise InputError(f"the sheet has more rows than the limit of {MAX_ROWS} qubits")
                if any(x.value is not None and x.font and x.font.strike for x in pair[0]):
                    self.struck.append(str(line))
                yield Row(line, cells[: max(i for i, cell in enumerate(cells) if cell) + 1])


def _fill(lines: dict[int, list[str]], left: int, top: int, right: int, bottom: int) -> None:
    """Give each place of a merged cell its value. Words only go down, and only beside numbers."""
    value = next(iter(lines.get(top, [])[left - 1 :]), "")
    right = min(right, MAX_COLUMNS + 1) if numeric(value) else left
    for line in range(top, min(bottom, MAX_LINES) + 1) if value else ():
        if (cells := lines.get(line)) and (numeric(value) or any(map(numeric, cells))):
            cells += [""] * (right - len(cells))
            cells[left - 1 : right] = [value] * (right - left + 1)


def _shown(cell: Any, formula: Any, stale: bool) -> str:
    """A cell as text, with the unit and the scale that its format shows."""
    value = cell.value
    if formula.data_type == "f" and (value is None or (stale and not value)):
        return "" if cell.data_type == "str" else Unreadable(_NEVER)
    if isinstance(value, date | time | timedelta):
        return Unreadable(f"it is formatted as a date or a time, {value}; use General")
    if type(value) not in (int, float):
        return "" if value is None else str(value).strip()
    form = re.sub(r"\[\$([^\]-]*)[^\]]*\]", r'"\1"', cell.number_format or "")
    pieces = re.findall(r'"([^"]*)"|\\(.)|[_*].|\[[A-Za-z]+\d*\]|(?i:general)|[eE][+-]|(.)', form)
    codes = "".join(code for _, _, code in pieces)
    first = next((i for i, piece in enumerate(pieces) if piece[2] == ";"), len(pieces))
    digits = "".join(code for _, _, code in pieces[:first])
    unit = "".join(
        quoted or escaped or re.sub(r"[\d#?.,/@]", "", code)
        for quoted, escaped, code in pieces[:first]
    ).strip()
    thousands = sum(map(len, re.findall(r"(?<=[0#?]),+(?![,0#?])", digits)))
    if "[" in codes or (thousands and not unit):
        return Unreadable(f"its format {form!r} shows another number than it holds; use General")
    value = value * (100 if "%" in digits else 1) / 1000**thousands
    return f"{int(value) if value == int(value) else format(value, '.16e')} {unit}".strip()
