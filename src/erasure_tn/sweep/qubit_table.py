"""The qubit table: a CSV file with a row for each qubit, as any spreadsheet saves it."""

from __future__ import annotations

import csv
import io
import math
import re
import unicodedata
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ..errors import InputError
from .text import read_text

REQUIRED = ("gamma1", "gamma2")
DEFAULTS = {"dephasing": 0.0, "coupling": 1.0}
_COLUMNS = (*REQUIRED, *DEFAULTS)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_THOUSANDS = r"[+-]?[1-9]\d{{0,2}}(\{}\d{{3}})+"

Rows = list[tuple[int, list[str]]]


def read_qubits(path: Path) -> dict[str, Any]:
    """The table's columns, as keyword arguments of ``ErasureModel``. Other columns are ignored."""
    header, rows, delimiter = _split(path, read_text(path))
    columns = _columns(path, header)
    if not rows:
        raise InputError(f"{path} has a header but no qubits")
    for line, cells in rows:
        if any(cells[len(header) :]):
            hint = "; with decimal commas, separate the columns by semicolons" * (delimiter == ",")
            raise InputError(
                f"{path}, row {line}: {len(cells)} cells under a header of {len(header)}{hint}"
            )
    texts = {
        name: [(line, cells[index] if index < len(cells) else "") for line, cells in rows]
        for name, index in columns.items()
    }
    mark = _decimal_mark([text for column in texts.values() for _, text in column])
    values = {
        name: [
            _number(text, name, mark, f"{path}, row {line}, column {name}") for line, text in column
        ]
        for name, column in texts.items()
    }
    return values | {name: [[value] for value in values[name]] for name in REQUIRED}


def _name(cell: str) -> str:
    """A header without its case, spacing or trailing unit."""
    plain = (
        unicodedata.normalize("NFKC", cell).lower().replace("γ", "gamma").replace("κ", "dephasing")
    )
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*", "", plain))


def _split(path: Path, text: str) -> tuple[list[str], Rows, str]:
    """The header, the rows below it, and the delimiter that shows the most known columns."""
    best: tuple[int, list[str], Rows, str] = (0, [], [], ",")
    for delimiter in ",;\t| ":
        reader = csv.reader(
            io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t"
        )
        try:
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error:
            continue
        rows = [row for row in rows if any(row[1])]
        for position, (_, cells) in enumerate(rows[:50]):
            known = len({_name(cell) for cell in cells} & set(_COLUMNS))
            # A title may mention the columns too, but the header is the last row that does.
            if known > best[0] or (known == best[0] > 0 and delimiter == best[3]):
                below = [row for row in rows[position + 1 :] if not _is_comment(row[1])]
                best = (known, cells, below, delimiter)
    if not best[0]:
        raise InputError(f"{path} has no header row with the columns gamma1 and gamma2")
    return best[1:]


def _is_comment(cells: list[str]) -> bool:
    """A row that starts with #, unless that is a label (#1) or a spreadsheet's error (#DIV/0!)."""
    return cells[0].startswith("# ") or (cells[0].startswith("#") and not any(cells[1:]))


def _columns(path: Path, header: list[str]) -> dict[str, int]:
    names = [_name(cell) for cell in header]
    absent = [column for column in _COLUMNS if column not in names]
    for cell, name in zip(header, names, strict=True):
        if name in _COLUMNS and names.count(name) > 1:
            raise InputError(f"{path} has the column {name} twice")
        if name not in _COLUMNS and (close := get_close_matches(name, absent, n=1, cutoff=0.75)):
            raise InputError(f"{path} has an unknown column {cell!r}; did you mean {close[0]!r}?")
    for name in REQUIRED:
        if name in absent:
            raise InputError(f"{path} has no column {name}; its header is {', '.join(header)}")
    return {name: names.index(name) for name in _COLUMNS if name in names}


def _decimal_mark(texts: list[str]) -> str | None:
    """The decimal mark that the table shows beyond doubt, if it shows just one."""
    shown = {
        max(text.rfind(","), text.rfind(".")) == text.rfind(",")
        for text in texts
        if re.search("[.,]", text)
        and not any(re.fullmatch(_THOUSANDS.format(m), text) for m in ".,")
    }
    return (None, ".", ",", None)[(False in shown) + 2 * (True in shown)]


def _number(text: str, name: str, mark: str | None, where: str) -> float:
    if not text:
        if name in DEFAULTS:
            return DEFAULTS[name]
        raise InputError(f"{where}: the cell is empty")
    plain = unicodedata.normalize("NFKC", text).replace("−", "-")
    plain = re.sub(r"(?<=\d)[ '’](?=\d{3}(\D|$))", "", plain)
    if mark is None and re.fullmatch(_THOUSANDS.format(","), plain):
        raise InputError(
            f"{where}: {text!r} could be a decimal or a number of thousands; "
            "write it with a decimal point or without the comma"
        )
    grouping = {",": ".", ".": ",", None: None}[mark]
    if grouping and re.fullmatch(_THOUSANDS.format(grouping) + rf"(\{mark}\d*)?", plain):
        plain = plain.replace(grouping, "")
    plain = plain.replace(",", ".")
    if not _NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
        raise InputError(f"{where}: {text!r} is not a finite number")
    if float(plain) < 0 and name != "coupling":
        raise InputError(f"{where}: a rate must not be negative, got {text}")
    return float(plain)
