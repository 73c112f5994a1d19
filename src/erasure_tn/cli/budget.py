"""``noise-budget``: what each noise costs."""

from __future__ import annotations

from argparse import Namespace

from erasure_tn.api.budget import COLUMNS, budget_rows, checked_chart, draw_budget
from erasure_tn.cli.common import DONE, parameters_of, say, table_name
from erasure_tn.cli.results import print_rows
from erasure_tn.report.budget import advice
from erasure_tn.report.words import unit_in_words
from erasure_tn.runtime.resources import available_cpus
from erasure_tn.solve.task import Task
from erasure_tn.store.points import describe, site_labels


def noise_budget(options: Namespace) -> int:
    task, rows = Task.from_parameters(parameters_of(options, ["time"]) | {"n": options.n}), []
    chart, question = options.out and checked_chart(options.out), task.question
    for row in budget_rows(task, options.against, options.jobs or available_cpus()):
        rows.append(row)
        say(f"done: without {row['without']}")
    if options.format == "table":
        print(
            describe(
                task.parameters(), table_name(options), question.time_unit, site_labels(question)
            )
        )
        print(advice(rows))
    print_rows(rows, list(COLUMNS), options.format)
    if options.format == "table":
        print(
            f"rate is that of the best entangled state found, and rival that of {options.against}: "
            f"the QFI per qubit and time, {unit_in_words(question)}.\n"
            "n_found is the first N at which the one was found to beat the other."
        )
    if chart:
        draw_budget(rows, task, options.against, chart)
        say(f"wrote {chart}")
    return DONE
