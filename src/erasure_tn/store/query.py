"""Reading a store's finished points as rows, and filtering them."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np

from erasure_tn.errors import InputError, unknown
from erasure_tn.model.checks import as_tuples, as_word, checked_axis
from erasure_tn.model.compile import compiled
from erasure_tn.model.model import model_among
from erasure_tn.model.options import PARAMETERS, completed
from erasure_tn.model.parameters import MODEL
from erasure_tn.model.units import Measure, bare, listed, unit_of, written
from erasure_tn.numerics.rounding import to_digits
from erasure_tn.solve.result import gap
from erasure_tn.store.folder import Contents, Summary
from erasure_tn.store.points import automatic, brief, rounded

Row = dict[str, Any]
Filter = Callable[[Row], bool]

MODEL_COLUMNS = tuple(MODEL)
DETAIL_COLUMNS = ("final_bond_dim", "final_sld_bond_dim", "twist", "tilt")
#: What a point's row answers.
ANSWER = ("rate", "upper", "gap", "time")
#: The start of the column of a named number of a site's file.
NUMBER = "numbers."
COLUMNS = tuple(
    dict.fromkeys(
        (
            *(
                "n",
                *ANSWER,
                "converged",
                "upper_any_time",
                "proved_until",
                "limited_by",
                *PARAMETERS,
            ),
            *("qubits", "site_file", "ratio", "undetected_share", "time_unit", "has_units"),
            *("fixed_time", "fixed_repetition", "automatic", *DETAIL_COLUMNS, "twist_loss"),
            *("pulse_loss", "ceiling", "stopped", "stop_code", "notes", "note_codes", "file"),
        )
    )
)
_MEASURES = dict.fromkeys(
    ("rate", "upper", "upper_any_time", "proved_until"), Measure.TIME
) | dict.fromkeys(
    ("n", "gap", "ratio", "undetected_share", "twist_loss", "pulse_loss"), Measure.PLAIN
)
_WORDS = ("family", "method", "strategy", "laser_noise", "twist_sign", "ceiling")
_WHOLE = ("n", *(name for name, parameter in PARAMETERS.items() if parameter.read is int))
_ORDERS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}


def select(
    contents: Contents, filters: Iterable[Filter] = (), *, hidden: bool = False
) -> list[Row]:
    """The rows that pass every filter, ordered by model and then by N."""
    rows = [row_of(summary) for summary in (*contents.done.values(), *contents.hidden * hidden)]
    named = dict.fromkeys(name for row in rows for name in row if name.startswith(NUMBER))
    rows = [row | {name: row.get(name) for name in named} for row in rows] if named else rows
    _spell_alike(rows)
    for test in filters:
        rows = list(filter(test, rows))
    order = (
        "site_file",
        *named,
        *MODEL_COLUMNS,
        "family",
        "twists_before",
        "twists_after",
        "n",
        "method",
        "time",
    )
    return sorted(rows, key=lambda row: [_rank(row[name]) for name in order])


def _spell_alike(rows: list[Row]) -> None:
    """Where values of a parameter differ only by rounding, give all rows the shortest of them."""
    for name in (*MODEL, "time", *filter(is_label, rows[0] if rows else ())):
        with_value = [row for row in rows if name != "time" or row["fixed_time"]]
        values = sorted({row[name] for row in with_value}, key=lambda x: (len(repr(x)), repr(x)))
        shortest = {rounded(value): value for value in values[::-1]}
        for row in with_value if len(shortest) < len(values) else ():
            row[name] = shortest[rounded(row[name])]


def _rank(value: Any) -> tuple[int, Any]:
    return (0, value) if isinstance(value, int | float) else (1, str(value))


def _mean(rates: Any, states: bool = False) -> float:
    """A rate's mean over the qubits, summed over the erasure ``states`` if it has such."""
    if isinstance(rates, float):
        return rates
    return float(np.mean(np.atleast_2d(rates).sum(axis=1) if states else rates))


def row_of(summary: Summary) -> Row:
    """A finished point's value in each column."""
    stored = completed({name: as_tuples(value) for name, value in summary["parameters"].items()})
    smaller, larger = sorted(_mean(stored[x] or 0.0, states=True) for x in ("gamma1", "gamma2"))
    flips = _mean(stored["decay"]) + _mean(stored["excitation"])
    derived = {
        "n": math.inf if stored["n"] == "inf" else stored["n"],
        "ratio": None if stored["site"] else smaller / larger if larger else 1.0,
        "undetected_share": flips and flips / (flips + smaller + larger),
        "gap": gap(summary["rate"], summary["upper"]),
        "fixed_time": stored["time"] is not None,
        "repetition": summary.get("repetition", 1),
        "fixed_repetition": stored["repetition"] is not None,
        "time_unit": summary.get("time_unit", 1.0),
        "has_units": summary.get("has_units", False) or summary.get("time_unit", 1.0) != 1,
        "automatic": automatic(summary),
        "ceiling": summary["ceiling_kind"],
        "notes": "; ".join(summary["notes"]),
        "stop_code": str(summary["stop_code"]),
        "note_codes": tuple(note["kind"] for note in summary["remarks"]),
    }
    capped = stored["max_time"] or stored["laser_coherence"]
    if capped and summary.get("upper_any_time") and summary["ceiling_kind"] != "ultimate":
        derived["proved_until"] = summary.get("proved_until") or _cap(summary)
    merged = stored | summary["details"] | summary | derived
    return {name: merged.get(name) for name in COLUMNS} | summary.get("labels", {})


def answer_first(rows: list[Row], columns: Iterable[str], answer: Iterable[str]) -> list[str]:
    """The columns in the order: those of the question that vary, the ``answer``, and the rest."""
    names = list(dict.fromkeys(columns))
    asked = [x for x in names if x in ("n", "qubits") or x in PARAMETERS or is_label(x)]

    def told(row: Row, name: str) -> Any:
        """A value, unless the solver has found it or it only follows another."""
        follows = name in PARAMETERS and PARAMETERS[name].follows
        found = not row.get(f"fixed_{name}", True) or (name == "method" and row.get("automatic"))
        return None if found or (follows and row.get(name) == row.get(follows)) else row.get(name)

    varying = [x for x in asked if x == "n" or len({told(row, x) for row in rows}) > 1]
    varying = [x for x in varying if x != "site" or not any(map(is_label, varying))]
    return list(dict.fromkeys((*varying, *(x for x in answer if x in names), *names)))


def is_label(name: str) -> bool:
    """Whether a column tells where a site came from."""
    return name == "site_file" or name.startswith(NUMBER)


def _cap(summary: Summary) -> float:
    """The longest shot of a point whose file, of format 3, does not state it."""
    from erasure_tn.experiment.timing import time_cap

    return time_cap(compiled(model_among(summary["parameters"])))


def checked_column(name: str) -> str:
    """``name``, if it is a column."""
    if name not in COLUMNS and not name.startswith(NUMBER):
        raise unknown("column", name, COLUMNS)
    return name


def equal(found: Any, wanted: Any) -> bool:
    """Whether a stored value is the wanted one, up to rounding or as a table prints it."""
    if isinstance(found, tuple) and isinstance(wanted, tuple):
        return len(found) == len(wanted) and all(map(equal, found, wanted))
    if found is None:
        return wanted is None or (isinstance(wanted, float) and not wanted < math.inf)
    if isinstance(found, float) and isinstance(wanted, int | float):
        return math.isclose(found, wanted, rel_tol=1e-9) or float(brief(found)) == wanted
    return not isinstance(found, tuple) and bool(found == wanted)


def _in_unit(name: str, value: Any) -> Callable[[float], Any]:
    """A wanted value as a bare number, by a row's unit of time. A bad one is refused now."""

    @cache
    def result(time_unit: float) -> Any:
        if name == "site":
            return getattr(value, "_text", value)
        if name == "generator":
            return checked_axis(name, value)
        if name in _WORDS:
            return as_word(value)
        if name in _WHOLE and isinstance(value, float) and to_digits(value).is_integer():
            return to_digits(value)
        measure = PARAMETERS[name].measure if name in PARAMETERS else _MEASURES.get(name)
        number = bare(name, value, measure, time_unit) if measure else value
        return as_tuples(number.tolist() if hasattr(number, "tolist") else number)

    result(1.0)
    return result


def matching(name: str, values: Iterable[Any]) -> Filter:
    """The filter for rows that have one of ``values`` in a column."""
    options = [_in_unit(name, value) for value in values]
    return lambda row: any(equal(row.get(name), each(row["time_unit"])) for each in options)


def filter_of(name: str, wanted: Any) -> Filter:
    if callable(wanted):
        return lambda row: wanted(row.get(name))
    if isinstance(wanted, range):
        return lambda row: row[name] in wanted
    if isinstance(wanted, tuple):
        rates = name in PARAMETERS and PARAMETERS[name].qubit_axes
        return matching(name, [wanted] if rates else wanted)
    single = isinstance(wanted, str) or not isinstance(wanted, Iterable)
    return matching(name, [wanted] if single or getattr(wanted, "ndim", 1) == 0 else wanted)


def parse_filter(text: str) -> Filter:
    """A condition such as ``n>=10``, ``method=mps`` or ``gamma1!=0,0.5`` (none of these)."""
    match = re.fullmatch(r"\s*([\w.-]+)\s*(<=|>=|!=|==|=|<|>)\s*(\S.*?)\s*", text)
    if match is None:
        raise InputError(
            f"cannot read the condition {text!r}; write it like 'n>=10' or 'method=mps'"
        )
    name, sign, value = checked_column(match[1].replace("-", "_")), match[2], match[3]
    if sign not in _ORDERS:
        test = matching(name, map(_parsed, listed(value)))
        return (lambda row: not test(row)) if sign == "!=" else test
    bound = _in_unit(name, _parsed(value))
    if not isinstance(bound(1.0), float):
        raise InputError(f"the condition {text!r} needs a number after {sign}")
    if bound(1e-3) < bound(1.0) and name in PARAMETERS and unit_of(written(value).unit).seconds > 0:
        raise InputError(f"{text!r} compares a rate with a lifetime; write it as 1/({value})")

    def ordered(row: Row) -> bool:
        found, limit = row.get(name), bound(row["time_unit"])
        if not isinstance(found, int | float):
            return False
        return "=" in sign if equal(found, limit) else _ORDERS[sign](found, limit)

    return ordered


def _parsed(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False, "none": None}.get(text.lower(), text)
