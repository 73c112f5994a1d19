"""``query`` and ``verify``: reading a store."""

from __future__ import annotations

import math
from argparse import Namespace

from erasure_tn.api.stores import LIMIT_COLUMNS, checks_of, selected
from erasure_tn.cli.common import DONE, FAILED, as_written, given, plural, say
from erasure_tn.errors import InputError, printable
from erasure_tn.model.checks import as_tuples
from erasure_tn.model.options import OPTIONS, PARAMETERS, without_units
from erasure_tn.model.parameters import is_default
from erasure_tn.model.times import instability
from erasure_tn.report.tables import as_csv, as_json, as_table
from erasure_tn.solve.protocols.table import protocol_of
from erasure_tn.store import query as queries
from erasure_tn.store.query import MODEL_COLUMNS, Row

_ALWAYS_SHOWN = ("n", "gamma1", "gamma2", "method", "rate", "upper", "gap", "time", "converged")
_TABLE_ORDER = tuple(dict.fromkeys(("n", *MODEL_COLUMNS, "qubits", "strategy", *queries.COLUMNS)))
_NEVER_SHOWN = (
    "ratio",
    "undetected_share",
    "ceiling",
    "stopped",
    "notes",
    "stop_code",
    "note_codes",
    "file",
    "upper_any_time",
    "proved_until",
    "has_units",
    "automatic",
    "budget",
    "fixed_repetition",
)


def filters_of(options: Namespace) -> list[queries.Filter]:
    """The command's filters."""
    wanted, columns = as_written(options, OPTIONS)
    if options.laser_adev is not None:
        laser = given(options, ("laser_adev", "frequency", "laser_noise", "laser_coherence"))
        coherence = without_units(laser, {"gamma1": None, "gamma2": None})["laser_coherence"]
        wanted["laser_coherence"] = f"{coherence!r} s"
    if wanted.get("method") == "auto":
        del wanted["method"]
    columns = {name: column for name, column in columns.items() if name in PARAMETERS}
    filters = [queries.matching(name, [as_tuples(x)]) for name, x in (wanted | columns).items()]
    sizes = [f"n={options.n}"] if getattr(options, "n", None) else []
    filters += map(queries.parse_filter, options.where + sizes)
    return filters


def print_rows(rows: list[Row], columns: list[str], style: str) -> None:
    """Print rows as a table, as CSV or as JSON."""
    if style == "json":
        print(as_json([{name: row.get(name) for name in columns} for row in rows]))
    elif style == "csv":
        print(as_csv(rows, columns), end="")
    else:
        print(as_table(rows, columns))


def query(options: Namespace) -> int:
    columns = [name.strip() for name in options.columns.split(",")] if options.columns else []
    for name in columns:
        if name == "instability" and not options.frequency:
            raise InputError("the column instability needs --frequency")
        if name not in ("instability", *LIMIT_COLUMNS):
            queries.checked_column(name)
    found = selected(options.store, filters_of(options))
    rows, contents, _ = found = (
        found.with_limits() if options.limits or {*columns} & {*LIMIT_COLUMNS} else found
    )
    if not columns and options.format == "table":
        columns = [
            x for x in dict.fromkeys((*_TABLE_ORDER, *found.columns)) if _informative(x, rows)
        ]
    columns = columns or found.columns
    columns += [name for name in LIMIT_COLUMNS if options.limits and name not in columns]
    if options.frequency:
        columns = list(dict.fromkeys([*columns, "instability"]))
        for row in rows:
            seconds, finite = row["rate"] * row["time_unit"], row["n"] < math.inf
            row["instability"] = (
                instability(seconds, row["n"], options.frequency) if finite else 0.0
            )
    if options.format != "table" and not options.columns:
        columns = queries.answer_first(
            rows, columns, (*queries.ANSWER, "instability", *LIMIT_COLUMNS)
        )
    print_rows(rows, columns, options.format)
    if contents.partial:
        unfinished = plural(len(contents.partial), "unfinished point")
        say(f"not shown: {unfinished}; see 'erasure-tn status'")
    return DONE


def _informative(name: str, rows: list[Row]) -> bool:
    if name in _ALWAYS_SHOWN or name in _NEVER_SHOWN:
        return name in _ALWAYS_SHOWN and not (rows and all(row[name] is None for row in rows))
    if name == "site":
        return any(row["site"] and not row["site_file"] for row in rows)
    if name in ("repetition", "time_unit"):
        return any(row[name] != 1 for row in rows)
    if any(name in protocol_of(row).variants for row in rows):
        return True
    if name in PARAMETERS:
        return not all(is_default(name, PARAMETERS[name], row) for row in rows)
    return any(row[name] for row in rows)


def verify(options: Namespace) -> int:
    found = selected(options.store, filters_of(options), hidden=True)
    rows, checks = found.rows, checks_of(found, progress=True)
    bad = [check for check in checks if check["faults"]]
    if options.json:
        print(as_json(checks))
    else:
        for check in bad:
            print(printable(f"FAILED {check['file']}: {'; '.join(check['faults'])}"))
        good = f"{len(checks) - len(bad)} of {plural(len(checks), 'file')}"
        print(f"{good} verified: lower and upper bound recomputed")
        passive = [row for row in rows if row["strategy"] == "passive" and not row["differential"]]
        if unproved := [x for x in passive if not (x["fixed_time"] or x["upper_any_time"])]:
            say(
                f"note: in {plural(len(unproved), 'file')} the upper bound is proved at its own "
                "time only; for G = σz, solving again (sweep --redo) proves it over all times"
            )
    return FAILED if bad else DONE
