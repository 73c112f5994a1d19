"""Exit codes, and what the commands share in reading their options."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from erasure_tn.errors import printable
from erasure_tn.model.checks import checked_path
from erasure_tn.model.options import without_units
from erasure_tn.model.parameters import MODEL

DONE, FAILED, BAD_INPUT, STOPPED = 0, 1, 2, 75


def say(message: str) -> None:
    """Progress and warnings go to standard error, so that standard output holds only results."""
    print(printable(message), file=sys.stderr, flush=True)


def given(options: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of the named options that the user gave."""
    found = {name: getattr(options, name, None) for name in names}
    return {name: value for name, value in found.items() if value is not None}


def as_written(options: Namespace, more: Iterable[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options of the model and ``more``, still with their units; and the table's columns."""
    options_given, columns = given(options, (*MODEL, *more)), {}
    if options.site is not None:
        from erasure_tn.inputs.site_file import load_site

        options_given["site"] = load_site(options.site)
    if options.qubits is not None:
        from erasure_tn.inputs.qubit_table import beside, read_qubits

        columns = beside(options_given, read_qubits(path := checked_path(options.qubits)), path)
    return options_given, columns


def parameters_of(options: Namespace, more: Iterable[str]) -> dict[str, Any]:
    """The same together, as bare numbers in the table's unit, or else in seconds."""
    options_given, columns = as_written(options, (*more, "laser_adev", "frequency"))
    return without_units(options_given, columns)


def table_name(options: Namespace) -> str | None:
    """The name of the qubit table, without its folder."""
    return options.qubits and Path(options.qubits).name


def plural(count: int, noun: str) -> str:
    """``count`` of ``noun``."""
    return f"{count} {noun}{'' if count == 1 else 's'}"
