"""The header of a qubit table: which column is which parameter, and in what unit."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from erasure_tn.errors import COHERENCE_TIMES, InputError, slip_of
from erasure_tn.inputs.cells import warn
from erasure_tn.inputs.headers import LIFETIME, UNCERTAIN, split_header, unit_in
from erasure_tn.model.parameters import CHECKS, CORRELATED, GATES, MODEL, PRIOR, READOUT, TIMES
from erasure_tn.model.units import Measure, Written, converted, unit_of

COLUMNS = {name: parameter for name, parameter in MODEL.items() if parameter.qubit_axes}
REQUIRED = ("gamma1", "gamma2")
#: The columns that hold the inverse of a rate.
LIFETIMES = {
    "lifetime1": "gamma1",
    "lifetime2": "gamma2",
    "tphi": "dephasing",
    "dephasingtime": "dephasing",
}
_NAMES = LIFETIMES | {
    other.replace("_", ""): name
    for name, parameter in COLUMNS.items()
    for other in (name, *parameter.headers)
}
#: The noises and costs that are the same for all the qubits, by the name that a column would have.
_SHARED = {
    name.replace("_", ""): name
    for name in (*READOUT, *GATES, *CHECKS, *CORRELATED, *PRIOR, *TIMES, "stretch", "spread")
}
#: How alike an unknown name and a missing column must be for the name to count as a slip.
_SLIP = 0.81


class Column(NamedTuple):
    """A parameter's place in a row, and what a bare 1 in that place stands for."""

    place: int
    one: Written
    lifetime: bool

    @property
    def time_unit(self) -> float | None:
        """Its unit of time in seconds, if it states one."""
        unit = unit_of(self.one.unit)
        if not unit.seconds:
            return None
        return float(f"{(self.one.number * unit.factor) ** unit.seconds:.12g}")


def column_of(cell: str) -> str | None:
    """The parameter that a header names, if any."""
    return _NAMES.get(_name_of(cell))


def _name_of(cell: str) -> str:
    """A header's name without case or spacing; none if the column holds uncertainties."""
    name, rest, _ = split_header(cell[:200])
    return "" if re.search(rf"(?<!\w)({UNCERTAIN})(?!\w)", rest.lower()) else name


def holds_lifetimes(cell: str) -> bool:
    """Whether a header's name or its remark says that the column has the inverse of a rate."""
    name, rest, _ = split_header(cell)
    return name in LIFETIMES or bool(re.search(rf"\b({LIFETIME})\b", rest.lower()))


def measure_under(cell: str) -> Measure | None:
    """What the cells under a header measure, if they are read and can have a unit."""
    if not (name := column_of(cell)) or COLUMNS[name].measure is Measure.PLAIN:
        return None
    return Measure.TIME if holds_lifetimes(cell) else COLUMNS[name].measure


def read_header(path: Path, header: list[str]) -> dict[str, Column]:
    """Each parameter's column. Every column that is left out is named."""
    names, result = [column_of(cell) for cell in header], {}
    for place, (cell, name) in enumerate(zip(header, names, strict=True)):
        if name is None:
            continue
        column = Column(place, unit_in(path, cell), holds_lifetimes(cell))
        if name == "coupling" and column.time_unit:
            warn(f"{path}: left out the column {cell!r}, as the coupling is a plain factor on G")
        elif name in result:
            raise InputError(f"{path} has the column {name} twice")
        else:
            result[name] = _checked(path, cell, name, column)
    others = [cell for cell, name in zip(header, names, strict=True) if cell and not name]
    absent = [known for known, name in _NAMES.items() if name not in result and len(known) > 4]
    for cell in others:
        if shared := _SHARED.get(_name_of(cell)):
            raise InputError(
                f"{path} has the column {cell!r}, but {shared} is the same for all the qubits; "
                f"delete the column, and give its value as the option {shared}"
            )
        close = slip_of(split_header(cell)[0], absent, _SLIP)
        if close and split_header(cell)[0] not in (*_NAMES, "lifetime", "gamma"):
            raise InputError(f"{path} has an unknown column {cell!r}; did you mean {close!r}?")
    timed = any(re.fullmatch(r"t[12](echo|e|r)?", split_header(cell)[0]) for cell in others)
    hint = f". {COHERENCE_TIMES}" if timed else ""
    if missing := " or ".join(name for name in REQUIRED if name not in result):
        raise InputError(f"{path} has no column {missing}; its header is {', '.join(header)}{hint}")
    for cell in others if result.keys().isdisjoint({"dephasing", "t2_star"}) else ():
        if re.fullmatch(r"t2(echo|e|r|ramsey)?", _name_of(cell)):
            raise InputError(f"{path} has the column {cell!r}, and none for dephasing{hint}")
    if others:
        known = ", ".join([*COLUMNS, "lifetime1", "lifetime2", "T_phi"])
        warn(f"{path}: left out the column {', '.join(map(repr, others))}; known are {known}{hint}")
    return result


def measure_of(name: str, column: Column) -> Measure:
    """What the cells of a column measure."""
    return Measure.TIME if column.lifetime else COLUMNS[name].measure or Measure.PLAIN


def _checked(path: Path, cell: str, name: str, column: Column) -> Column:
    try:
        converted(column.one, measure_of(name, column))
        if column.lifetime and COLUMNS[name].measure is not Measure.RATE:
            raise InputError(f"{name} is no rate, so it has no lifetime")
        if column.one.turns and unit_of(column.one.unit).seconds > 0:
            raise InputError("2π belongs to a rate, and not to a time")
        if column.one.unit == "min" and not column.lifetime:
            raise InputError(
                "'min' could be minutes or a minimum; write 'minutes', or leave it out"
            )
    except InputError as error:
        raise InputError(f"{path}, column {cell!r}: {error}") from None
    return column
