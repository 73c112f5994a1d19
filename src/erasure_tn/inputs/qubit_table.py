"""The qubit table: a CSV or .xlsx file with a row for each qubit."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from erasure_tn.errors import InputError
from erasure_tn.inputs.cells import Row, decimal_mark, warn, with_point
from erasure_tn.inputs.grid import Block, Layout, read_blocks
from erasure_tn.inputs.headers import UNCERTAIN
from erasure_tn.inputs.remarks import check_qubits
from erasure_tn.inputs.table_header import (
    COLUMNS,
    REQUIRED,
    Column,
    column_of,
    measure_of,
    measure_under,
    read_header,
)
from erasure_tn.model.checks import checked_limit
from erasure_tn.model.units import (
    UNCERTAINTY,
    Measure,
    Written,
    converted,
    inverted,
    time_name,
    written,
)

_LAYOUT = Layout(column_of, measure_under, "qubit", "gamma1 and gamma2", "gamma1 [1/ms]")
_SUMMARY = re.compile(
    r"\W*((grand|sub|overall|column)\W*)?(totals?|totale|sum|summe|somme|suma|gesamt|σ|all|overall"
    r"|mean|average|avg|mittel|mittelwert|moyenne|median|std|stdev|stddev|sd|standard deviation"
    r"|variance|count|min|minimum|max|maximum)(\W+(dev|rates?|values?|of .*|\(.*))?\W*"
)


def beside(given: Collection[str], columns: dict[str, Any], table: Path) -> dict[str, Any]:
    """A table's columns, unless one of them is also among the options ``given``."""
    for name in columns.keys() & given:
        raise InputError(f"{name} is given twice: as an option, and as a column of {table}")
    return columns


def read_qubits(path: Path) -> dict[str, Any]:
    """The table's columns by parameter; and its ``time_unit`` in seconds, if it states any unit."""
    blocks = read_blocks(path, _LAYOUT)
    headers = {tuple(block.header): None for block in blocks}
    read = {header: read_header(path, list(header)) for header in headers}
    columns = read[tuple(blocks[0].header)]
    for other in read.values():
        stated = all(
            bool(x.one.unit) == bool(other[name].one.unit)
            for name, x in columns.items()
            if name in other
        )
        if other.keys() != columns.keys() or not stated:
            raise InputError(f"{path} has a second block with other columns or units; keep one")
    check_qubits(path, _LAYOUT.others(blocks[0].header), [block.rows for block in blocks])
    unit = _time_unit(path, columns, blocks[0])
    parts = [_values(path, block, read[tuple(block.header)], unit) for block in blocks]
    values = {name: [x for part, _ in parts for x in part[name]] for name in columns}
    if not values["gamma1"]:
        raise InputError(f"{path} has a header but no qubits")
    if any(uncertain for _, uncertain in parts):
        warn(f"{path}: {UNCERTAINTY}")
    rates: dict[str, Any] = {name: [[value] for value in values[name]] for name in REQUIRED}
    stated = unit != 1 or any(column.time_unit for column in columns.values())
    return values | rates | ({"time_unit": unit, "has_units": True} if stated else {})


def _time_unit(path: Path, columns: dict[str, Column], block: Block) -> float:
    """The table's unit of time in seconds: the one that gamma1 and gamma2 share, or else 1."""
    first, second = (columns[name].time_unit for name in REQUIRED)
    if not (first and second) and (first or second or 1) != 1:
        bare = columns[REQUIRED[bool(first)]].place
        if any(
            re.fullmatch(r"[^1-9]*[1-9][\d.,eE+-]*", "".join(row.cells[bare:][:1]))
            for row in block.rows
        ):
            raise InputError(
                f"{path} may have rates in different units, as {block.header[bare]!r} states none; "
                "give it its unit"
            )
    if not first or first != second or first == 1:
        return 1.0
    warn(
        f"{path}: its unit of time is {time_name(first)} and is not converted, so bare numbers, "
        "and all rates and times that are reported, are in that unit too"
    )
    return first


def _values(
    path: Path, block: Block, columns: dict[str, Column], unit: float
) -> tuple[dict[str, list[float]], bool]:
    """A block's numbers, and whether any had an uncertainty."""
    places = {column.place for column in columns.values()}
    labels = [index for index in range(len(block.header)) if index not in places]
    rows = [row for row in block.rows if not _is_summary(path, row, labels)]
    texts = {
        name: [cells[column.place] if column.place < len(cells) else "" for _, cells in rows]
        for name, column in columns.items()
    }
    mark = decimal_mark({text for column in texts.values() for text in column})
    values: dict[str, list[float]] = {name: [] for name in texts}
    uncertain = False
    for name, column in texts.items():
        for row, text in zip(rows, column, strict=True):
            try:
                given = written(with_point(text, mark)) if text else None
                values[name].append(_number(given, name, columns[name], unit))
            except InputError as error:
                raise InputError(f"{path}, row {row.line}, column {name}: {error}") from None
            uncertain |= bool(given and given.uncertain)
    _check_last_row(path, rows, labels, values)
    return values, uncertain


def _number(given: Written | None, name: str, column: Column, unit: float) -> float:
    if given is None:
        if name in REQUIRED:
            raise InputError("the cell is empty")
        return math.inf if COLUMNS[name].default is None else float(COLUMNS[name].default)
    one = column.one
    if given.unit and one.number != 1:
        raise InputError("the cell has a unit, but its header has a factor too")
    given = Written(given.number * one.number, given.unit or one.unit, given.turns or one.turns)
    number = converted(given, measure_of(name, column), unit)
    number = inverted(number) if column.lifetime else number
    if COLUMNS[name].measure is Measure.TIME:
        return checked_limit("a time", number) or math.inf
    if not math.isfinite(number):
        raise InputError(f"{number} is not a finite number")
    if number < 0 and name != "coupling":
        raise InputError(f"a rate must not be negative, got {given.number:g}")
    return number


def _is_summary(path: Path, row: Row, labels: list[int]) -> bool:
    """Whether the row's first label calls it a total, a mean or the like."""
    line, cells = row
    label = next((cells[i] for i in labels if i < len(cells) and cells[i]), "")
    patterns = _SUMMARY, rf"\W*({UNCERTAIN})\W*"
    if result := len(label) < 50 and any(re.fullmatch(each, label.lower()) for each in patterns):
        warn(f"{path}: left out row {line}, {label!r}, which is a summary and no qubit")
    return result


def _check_last_row(
    path: Path, rows: list[Row], labels: list[int], values: dict[str, list[float]]
) -> None:
    """Question a last row that is the sum of the others, and is not called so."""
    sums = (
        math.isclose(sum(values[name][:-1]), values[name][-1], rel_tol=1e-3) for name in REQUIRED
    )
    if len(rows) < 3 or not all(sums) or not any(values[name][-1] for name in REQUIRED):
        return
    named = [any(cells[i] for i in labels if i < len(cells)) for _, cells in rows]
    where = f"{path}, row {rows[-1][0]}: its rates are the sums of those above it"
    if not named[-1] and (all(named[:-1]) or len(rows) > 3):
        raise InputError(f"{where}, and it has no label; delete it, or label it if it is a qubit")
    if len(rows) > 3:
        warn(f"{where}; it is read as a qubit, so delete it if it is a total")
