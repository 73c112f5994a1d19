"""A text file as rows of cells, however a spreadsheet or a program saved it."""

from __future__ import annotations

import csv
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from erasure_tn.errors import InputError, InputWarning
from erasure_tn.inputs.text import read_text
from erasure_tn.model.units import plain_text

MAX_ROWS = 100_000
MAX_COLUMNS = 200
#: The header is sought among this many rows.
TITLE_ROWS = 50
#: Some programs leave every other row blank.
MAX_LINES = 2 * (MAX_ROWS + TITLE_ROWS)
#: A number as Python prints it: np.float64(0.4), tensor(0.4) or Decimal('0.4').
_PRINTED = re.compile(
    r"""(?:(?:np|numpy)\.\w+|array|tensor|Decimal|float)\(['"]?([^()'"]*)['"]?\)"""
)
#: The delimiter is one of these, and is found from so many lines.
_DELIMITERS, _SAMPLE = ",;\t| ", 20
_THOUSANDS = r"[1-9]\d{{0,2}}(\{}\d{{3}})+"
_DIGITS = re.compile(r"[.,]?\d[\d.,]*")


class Row(NamedTuple):
    """A row that holds anything, and its number in the file."""

    line: int
    cells: list[str]


class Unreadable(str):
    """A cell whose number cannot be trusted. It is refused only in a column that is read."""

    cause: str

    def __new__(cls, cause: str) -> Unreadable:
        cell = super().__new__(cls, "0?")
        cell.cause = cause
        return cell


def numeric(cell: str) -> bool:
    """Whether a cell begins like a number."""
    return bool(re.match(r"[(+\-−]?([.,]?\d|(np\.|math\.)?(π|pi\b))|inf|∞", cell))


def warn(message: str) -> None:
    """Tell the user what was made of a table."""
    warnings.warn(message, InputWarning, stacklevel=2)


def read_rows(path: Path, score: Callable[[list[Row]], int]) -> tuple[list[Row], str]:
    """The rows and their delimiter. Titles end at the line with the highest ``score``."""
    import clevercsv

    text, units = _without_ecsv(read_text(path).rstrip())
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path} has more rows than the limit of {MAX_ROWS} qubits")
    lines = [f"{line}\n" for line in text.split("\n")]
    words = [re.split(f"[{_DELIMITERS}]", line) for line in lines[:TITLE_ROWS]]
    if max(map(len, words)) > 50 * MAX_COLUMNS:
        raise InputError(f"{path} has more columns than the limit of {MAX_COLUMNS}")
    header = max((score([Row(0, cells)]), index) for index, cells in enumerate(words))[1]
    sample = "".join(islice(filter(str.strip, lines[header:]), _SAMPLE))
    dialect = clevercsv.Detector().detect(sample, list(_DELIMITERS))
    delimiter = (dialect and dialect.delimiter) or ","
    try:
        rows = list(_split(lines, delimiter))
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}") from None
    if rows and units:
        rows[0].cells[:] = [f"{x} [{units[x]}]" if x in units else x for x in rows[0].cells]
    return rows, delimiter


def _without_ecsv(text: str) -> tuple[str, dict[str, str]]:
    """The text without the preamble of astropy's ECSV, and the units that stand in that."""
    if not text.startswith("# %ECSV"):
        return text, {}
    listed = re.search(r"(?s)# datatype:(.*?)(?:\n# \w|\n[^#]|$)", text)
    units = {}
    for entry in listed[1].split("\n# - ") if listed else ():
        name, unit = (
            re.search(rf"\b{key}: ['\"]?([^,}}'\"\n]+)", entry) for key in ("name", "unit")
        )
        if name and unit:
            units[name[1]] = unit[1]
    return re.sub(r"(?m)^#.*", "", text), units


def _split(lines: list[str], delimiter: str) -> Iterator[Row]:
    spaced = (re.sub(r"[^\S\n]", " ", line).strip() for line in lines)
    reader = csv.reader(
        spaced if delimiter == " " else lines,
        delimiter=delimiter,
        skipinitialspace=delimiter != "\t",
    )
    for row in reader:
        if any(cells := [_unwrapped(cell.strip()) for cell in row]):
            yield Row(reader.line_num, cells)


def _unwrapped(cell: str) -> str:
    found = cell.endswith(")") and _PRINTED.fullmatch(cell)
    return found[1] if found else cell


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark that the cells show beyond doubt, if they show just one."""
    shown = {
        digits.rfind(",") > digits.rfind(".")
        for text in texts
        for digits in _DIGITS.findall(text)[:1]
        if ("." in digits or "," in digits)
        and not any(
            re.fullmatch(_THOUSANDS.format(mark) + r"(?![eE])", text.lstrip("+-").split()[0])
            for mark in ".,"
        )
    }
    return (None, ".", ",", None)[(False in shown) + 2 * (True in shown)]


def with_point(text: str, mark: str | None) -> str:
    """A cell whose numbers have a decimal point, and no groups of thousands."""

    def plain(found: re.Match[str]) -> str:
        digits, grouping = found[0], {",": ".", ".": ",", None: None}[mark]
        if found.string[found.end() :][:1] in ("e", "E"):
            return digits.replace(",", ".")
        if mark is None and re.fullmatch(_THOUSANDS.format(","), digits):
            raise InputError(
                f"{text!r} could be a decimal or a number of thousands; "
                "write it with a decimal point or without the comma"
            )
        if grouping and re.fullmatch(_THOUSANDS.format(grouping) + rf"(\{mark}\d*)?", digits):
            digits = digits.replace(grouping, "")
        return digits.replace(",", ".")

    if isinstance(text, Unreadable):
        raise InputError(text.cause)
    if mark != "," and re.fullmatch(r"[\d.e+-]*", text):
        return text
    return _DIGITS.sub(plain, re.sub(r"(?<=\d)[ '’](?=\d{3}(\D|$))", "", plain_text(text)))
