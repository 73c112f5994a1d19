"""Reading a store's finished points as rows, and filtering them."""

from __future__ import annotations

import math
import operator
import os
import re
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..entangled.options import PARAMETERS, completed
from ..entangled.result import gap
from ..errors import InputError, unknown
from ..physics.checks import as_tuples
from ..physics.parameters import MODEL
from .folder import Contents, Store, Summary

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
Filter = tuple[str, Callable[[Any], bool]]

MODEL_COLUMNS = tuple(MODEL)
DETAIL_COLUMNS = ("final_bond_dim", "final_sld_bond_dim", "twist", "tilt")
#: Programs may read a CSV by position, so these keep their places and any other comes after them.
_FIRST_COLUMNS = (
    *("n", "gamma1", "gamma2", "generator", "omega", "dephasing", "coupling", "qubits", "ratio"),
    *("family", "method", "rate", "upper", "gap", "time", "converged", "ceiling", "fixed_time"),
    *("bond_dim", "sld_bond_dim", "tol", "seed", *DETAIL_COLUMNS, "notes", "file"),
    *("stopped", "undetected_share", "decay", "excitation", "dead_time", "reset_time", "max_time"),
    *("strategy", "upper_any_time"),
)
COLUMNS = tuple(dict.fromkeys((*_FIRST_COLUMNS, *PARAMETERS)))
_ORDERS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}


def load_results(folder: str | os.PathLike[str], /, **filters: Any) -> pd.DataFrame:
    """A store's finished points, one row each, with their parameters and brackets.

    Each keyword names a column. Its value is a value to match, a list or range of values, or a
    function that says whether a value is wanted. A tuple matches the rates of several erasure
    states. Files that cannot be read are skipped with a warning.

    Example: ``load_results("results/crossover", gamma1=[1.0, 0.5], n=lambda n: n >= 10)``.
    """
    import pandas as pd

    wanted = [(checked_column(name), _test(value)) for name, value in filters.items()]
    contents = Store.existing(folder).scan()
    for message in contents.warnings():
        warnings.warn(message, stacklevel=2)
    return pd.DataFrame(select(contents, wanted), columns=list(COLUMNS))


def select(
    contents: Contents, filters: Iterable[Filter] = (), *, hidden: bool = False
) -> list[Row]:
    """The rows that pass every filter, ordered by model and then by N."""
    rows = [_row(summary) for summary in (*contents.done.values(), *contents.hidden * hidden)]
    for name, test in filters:
        rows = [row for row in rows if test(row[name])]
    order = (*MODEL_COLUMNS, "family", "n", "method", "time")
    return sorted(rows, key=lambda row: [_rank(row[name]) for name in order])


def _rank(value: Any) -> tuple[int, Any]:
    return (0, value) if isinstance(value, int | float) else (1, str(value))


def _mean(rates: Any, states: bool = False) -> float:
    """A rate's mean over the qubits, summed over the erasure ``states`` if it has such."""
    if isinstance(rates, float):
        return rates
    return float(np.mean(np.atleast_2d(rates).sum(axis=1) if states else rates))


def _row(summary: Summary) -> Row:
    stored = completed({name: as_tuples(value) for name, value in summary["parameters"].items()})
    smaller, larger = sorted(_mean(stored[name], states=True) for name in ("gamma1", "gamma2"))
    flips = _mean(stored["decay"]) + _mean(stored["excitation"])
    derived = {
        "ratio": smaller / larger if larger else 1.0,
        "undetected_share": flips and flips / (flips + smaller + larger),
        "gap": gap(summary["rate"], summary["upper"]),
        "fixed_time": stored["time"] is not None,
        "ceiling": summary["ceiling_kind"],
        "notes": "; ".join(summary["notes"]),
    }
    merged = stored | summary["details"] | summary | derived
    return {name: merged.get(name) for name in COLUMNS}


def checked_column(name: str) -> str:
    """``name``, if it is a column."""
    if name not in COLUMNS:
        raise unknown("column", name, COLUMNS)
    return name


def equal(found: Any, wanted: Any) -> bool:
    """Whether a stored value is the wanted one. Numbers may differ by rounding."""
    if isinstance(found, tuple) and isinstance(wanted, tuple):
        return len(found) == len(wanted) and all(map(equal, found, wanted))
    if isinstance(found, int | float) and isinstance(wanted, int | float):
        return math.isclose(found, wanted, rel_tol=1e-9)
    return type(found) is not tuple and bool(found == wanted)


def _test(wanted: Any) -> Callable[[Any], bool]:
    if callable(wanted):
        return wanted
    options = wanted.tolist() if isinstance(wanted, np.ndarray | np.generic) else wanted
    options = options if isinstance(options, list | set | range) else [options]
    return lambda found: any(equal(found, option) for option in options)


def parse_filter(text: str) -> Filter:
    """A condition such as ``n>=10``, ``method=mps`` or ``gamma1!=0,0.5`` (none of these)."""
    match = re.fullmatch(r"\s*([\w-]+)\s*(<=|>=|!=|==|=|<|>)\s*(\S.*?)\s*", text)
    if match is None:
        raise InputError(
            f"cannot read the condition {text!r}; write it like 'n>=10' or 'method=mps'"
        )
    name, sign, value = checked_column(match[1].replace("-", "_")), match[2], match[3]
    if sign not in _ORDERS:
        test = _test([_parsed(part.strip()) for part in value.split(",")])
        return name, (lambda found: not test(found)) if sign == "!=" else test
    bound = _parsed(value)
    if not isinstance(bound, float):
        raise InputError(f"the condition {text!r} needs a number after {sign}")
    return name, lambda found: isinstance(found, int | float) and _ORDERS[sign](found, bound)


def _parsed(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False, "none": None}.get(text.lower(), text)
