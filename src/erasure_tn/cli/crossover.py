"""``crossover``: where entanglement first wins."""

from __future__ import annotations

from argparse import Namespace

from ..api import crossover as api
from ..api.stores import selected
from ..entangled.crossover import Contest
from ..entangled.options import OPTIONS
from ..entangled.task import Task
from ..errors import InputError
from ..report.crossover import table_of
from ..report.tables import as_json
from ..report.words import printed
from ..runtime.signals import stop_on_signals
from ..store.folder import Store
from .common import DONE, parameters_of, say
from .jobs import exit_code
from .results import filters_of, print_rows


def crossover(options: Namespace) -> int:
    prove, options.prove = (
        bool(options.prove),
        None,
    )  # here it asks for a proof, and filters nothing
    against, most, code = options.against, options.max_n, DONE
    if options.store is None:
        if options.where:
            raise InputError("--where filters a store, but no store was given")
        asked = Task.from_parameters(
            parameters_of(options, OPTIONS) | {"n": None if options.qubits else 1}
        )
        found = [api.searched(Contest(asked, against, most), prove, options.refine, say)]
    else:
        options.where += [f"n<={most}"] if most else []
        filters = filters_of(options)
        if options.refine:
            with stop_on_signals() as stop:
                outcome = api.refined(
                    options.store, filters, against, most, stop, options.jobs, True
                )
            if (code := exit_code(outcome, Store(options.store))) and outcome.left:
                return code
        found = api.stored(selected(options.store, filters), against, prove, say)
    if options.format == "table":
        for item in found:
            print(f"{item.heading()}: {printed(item.sentence())}")
            for line in (*item.remarks(), *[item.proof()] * prove):
                print(printed(line))
        return code
    rows, columns = table_of(found)
    if options.format == "json" and len(rows) == 1:
        print(as_json({name: rows[0][name] for name in columns}))
    else:
        print_rows(rows, columns, options.format)
    return code
