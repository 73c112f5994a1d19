"""``limits``: what each class of protocol reaches, in one table."""

from __future__ import annotations

from argparse import Namespace
from contextlib import closing
from typing import Any

from ..entangled.floors.method import too_many
from ..entangled.floors.symmetric.scope import MAX_QUBITS
from ..entangled.problem import Problem
from ..errors import InputError
from ..limits.detection import detection_limit
from ..limits.limit import Limit
from ..limits.product import product_limit
from ..limits.protocols import protocol_limits
from ..limits.ultimate import ultimate_limit
from ..physics.model import ErasureModel
from ..physics.timing import instability
from ..report.comparison import Entry, entangled_entries, gain_db
from ..report.tables import as_json, as_table
from ..runtime.progress import Activity
from ..runtime.threads import serial_blas
from .common import DONE, model_parameters


def limits(options: Namespace) -> int:
    model = ErasureModel(**model_parameters(options))
    problem = None if options.n is None else Problem(model=model, n=options.n, time=options.time)
    if problem and (cause := too_many(problem.n, MAX_QUBITS, "this table")):
        raise InputError(cause)
    particular = protocol_limits(model) if options.protocols else {}
    with serial_blas(), closing(Activity()) as activity:
        found = {
            "product": Entry(product_limit(model, time=options.time)),
            "detection": Entry(detection_limit(model, time=options.time)),
            **(entangled_entries(problem, activity.show) if problem else {}),
            "ultimate": Entry(ultimate := ultimate_limit(model)),
            **{name: Entry(limit) for name, limit in particular.items()},
        }
    n = options.n or model.size or 1
    rates = {name: entry.limit and entry.limit.rate for name, entry in found.items()}
    columns = {"gain_db": lambda rate: gain_db(rate, rates["product"] or 0.0)}
    if options.frequency:
        columns["instability"] = lambda rate: instability(rate, n, options.frequency)
    derived = {
        column: {name: None if rate is None else compute(rate) for name, rate in rates.items()}
        for column, compute in columns.items()
    }
    if options.json:
        summary = {"heisenberg": ultimate.heisenberg, "ultimate_bounds": ultimate.bounds}
        print(as_json(rates | _figures(found) | summary | derived | _words(found)))
        return DONE
    rows = [_row(name, entry, derived) for name, entry in found.items()]
    print(as_table(rows, rows[0]))
    if options.frequency:
        print(f"\nσ_y is the fractional instability at 1 s of {n} qubit{'s' * (n > 1)}.")
    if ultimate.heisenberg:
        print("\nHeisenberg scaling: the QFI grows as N²T², so no rate bounds it.")
    elif ultimate.bounds and ultimate.bounds[0] < ultimate.bounds[1] * (1 - 1e-9):
        print("\nAnalytic bounds on the ultimate rate: {:.7g} to {:.7g}.".format(*ultimate.bounds))
    return DONE


def _row(name: str, entry: Entry, derived: dict[str, Any]) -> dict[str, Any]:
    limit = entry.limit
    finite = limit is not None and not limit.heisenberg
    row: dict[str, Any] = {
        "class": "GHZ" if name == "ghz" else name.replace("_", " "),
        "rate": limit and ("Heisenberg" if limit.heisenberg else limit.rate),
        "gain [dB]": f"{derived['gain_db'][name] + 1e-9:.2f}" if finite else None,
        "time": f"{limit.time:.4g}" if limit and limit.time else None,
    }
    if "instability" in derived:
        row["σ_y(1 s)"] = f"{derived['instability'][name]:.3e}" if finite else None
    return row | {"protocol": limit.protocol if limit else f"does not apply: {entry.reason}"}


def _figures(found: dict[str, Entry]) -> dict[str, float]:
    return {f"{name}_{key}": x for name, entry in found.items() for key, x in entry.figures.items()}


def _words(found: dict[str, Entry]) -> dict[str, Any]:
    return {
        "protocols": {name: _protocol(entry.limit) for name, entry in found.items() if entry.limit},
        "not_applicable": {name: entry.reason for name, entry in found.items() if not entry.limit},
    }


def _protocol(limit: Limit) -> dict[str, Any]:
    state = limit.state
    parts = None if state is None else {"re": state.real.tolist(), "im": state.imag.tolist()}
    return {"description": limit.protocol, "time": limit.time, "state": parts}
