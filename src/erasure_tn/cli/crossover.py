"""``crossover``: where entanglement first wins."""

from __future__ import annotations

from argparse import Namespace

from erasure_tn.api import crossover as api
from erasure_tn.api.stores import selected
from erasure_tn.cli.common import DONE, parameters_of, say
from erasure_tn.cli.jobs import exit_code
from erasure_tn.cli.results import filters_of, print_rows
from erasure_tn.errors import InputError
from erasure_tn.model.options import OPTIONS
from erasure_tn.report.crossover import table_of
from erasure_tn.report.tables import as_json
from erasure_tn.report.words import printed
from erasure_tn.runtime.signals import stop_on_signals
from erasure_tn.solve.crossover import Contest
from erasure_tn.solve.task import Task
from erasure_tn.store.folder import Store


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
        if options.format == "table":
            found = [api.with_pulses(found[0], most, say)]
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
        found = api.stored(rows_found := selected(options.store, filters), against, prove, say)
        if options.format == "table":
            found = api.stored_with_pulses(found, rows_found)
    if options.format == "table":
        for item in found:
            print(f"{item.heading()}: {printed(item.headline())}")
            for line in (*item.remarks(), *[item.proof()] * prove):
                print(printed(line))
        return code
    rows, columns = table_of(found)
    if options.format == "json" and len(rows) == 1:
        print(as_json({name: rows[0][name] for name in columns}))
    else:
        print_rows(rows, columns, options.format)
    return code
