"""A user's sequence of gates, from JSON or from a table with the columns part, gate and angle."""

from __future__ import annotations

import json
import re
import zipfile
from itertools import pairwise
from pathlib import Path
from typing import Any

from erasure_tn.errors import InputError
from erasure_tn.inputs.cells import decimal_mark, warn, with_point
from erasure_tn.inputs.grid import Block, Layout, read_blocks
from erasure_tn.inputs.headers import split_header, unit_in
from erasure_tn.inputs.text import read_text, syntax_hint
from erasure_tn.model.sequence import read_sequence
from erasure_tn.model.units import Measure, bare, written

_COLUMNS = ("part", "gate", "angle")
#: Further columns that only number the gates, and those that would make other gates of them.
_ORDER, _CHANGES = r"step|order|position|sequence|index|no|nr", r"phase|axis|sign|detuning|qubits?"
#: From this size on, a round angle was probably meant in degrees.
_LIKE_DEGREES = 10


def _column_of(cell: str) -> str | None:
    return name if (name := split_header(cell)[0]) in _COLUMNS else None


_LAYOUT = Layout(
    _column_of,
    lambda cell: Measure.ANGLE if _column_of(cell) == "angle" else None,
    "gate",
    "part, gate and angle",
    "angle [deg]",
)


def is_result(path: Path) -> bool:
    """Whether a file is meant as a stored result, and not as a sequence."""
    if path.suffix == ".h5" or not path.is_file():
        return True
    with path.open("rb") as file:
        return file.read(4) == b"\x89HDF"


def read_sequence_file(path: Path) -> dict[str, Any]:
    """The file's sequence, checked, in the form of ``Result.sequence``."""
    text = "" if zipfile.is_zipfile(path) else read_text(path)
    found: Any = {"before": [], "after": []}
    if path.suffix.lower() == ".json" or text.lstrip().startswith(("{", "[")):
        try:
            found = json.loads(text, object_pairs_hook=_once)
        except (ValueError, RecursionError) as error:
            hint = syntax_hint(text)
            if re.search(r"(?m)^\s*(//|/\*|#)|,\s*[]}]", text):
                hint += "; JSON allows no comments, and no comma before a closing bracket"
            raise InputError(f"{path} is not valid JSON: {error}{hint}") from None
    else:
        for block in read_blocks(path, _LAYOUT):
            _add_gates(path, block, found)
    try:
        sequence = read_sequence(found)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not any(sequence):
        raise InputError(f"{path} has no gates")
    for _, angle in (gate for gates in sequence for gate in gates):
        if abs(angle) >= _LIKE_DEGREES and not angle % 5:
            warn(f"{path}: the angle {angle:g} is read as radians; for degrees write {angle:g}deg")
    return sequence.to_json()


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(result := dict(pairs)) < len(pairs):
        raise InputError("a key is given twice")
    return result


def _places(path: Path, block: Block) -> list[int]:
    """Where the three columns are. Every other is named, or refused."""
    names = [split_header(cell)[0] for cell in block.header]
    for name in _COLUMNS:
        if names.count(name) != 1:
            fault = f"the column {name} twice" if name in names else f"no column {name}"
            raise InputError(f"{path} has {fault}; its header is {', '.join(block.header)}")
    for place, (name, cell) in enumerate(zip(names, block.header, strict=True)):
        column = ["".join(row.cells[place : place + 1]) for row in block.rows]
        parts = (row.cells[names.index("part") :][:1] for row in block.rows)
        if re.fullmatch(_ORDER, name) and all(map(str.isdecimal, column)):
            steps = pairwise(zip(parts, map(int, column), strict=True))
            if any(a[0] == b[0] and a[1] > b[1] for a, b in steps):
                raise InputError(f"{path}: gates act in the order of the rows; sort by {cell!r}")
        elif re.fullmatch(_CHANGES, name) and set(column) - {"", "0"}:
            raise InputError(
                f"{path}: the column {cell!r} would change the gates, and is not read; write each "
                "as rx, ry, rz or twist"
            )
        elif cell and name not in _COLUMNS:
            warn(f"{path}: left out the column {cell!r}; known are part, gate, angle and unit")
    return [names.index(name) for name in _COLUMNS]


def _add_gates(path: Path, block: Block, found: dict[str, list[list[Any]]]) -> None:
    places = _places(path, block)
    one = unit_in(path, block.header[places[2]])
    rows = [[(cells[i:] or [""])[0] for i in places] for _, cells in block.rows]
    mark = decimal_mark(angle for _, _, angle in rows)
    for row, (part, gate, angle) in zip(block.rows, rows, strict=True):
        try:
            if part.lower() not in found:
                raise InputError(f"the part must be before or after, got {part!r:.30}")
            if not angle:
                raise InputError("the angle is empty")
            if not (given := written(text := with_point(angle, mark))).unit:
                unit = "turn" if one.turns else one.unit
                text = f"{given.number * one.number!r} {unit}" if unit or one.number != 1 else text
            found[part.lower()].append([gate.lower(), bare("angle", text, Measure.ANGLE)])
        except InputError as error:
            raise InputError(f"{path}, row {row.line}: {error}") from None
