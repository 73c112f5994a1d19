"""``solve`` and ``recipe``: one point, answered here and now."""

from __future__ import annotations

import hashlib
from argparse import Namespace
from dataclasses import replace
from typing import Any

from erasure_tn.cli.common import DONE, STOPPED, given, parameters_of, say, table_name
from erasure_tn.errors import InputError
from erasure_tn.inputs.sequence_file import is_result, read_sequence_file
from erasure_tn.lower.table import METHODS
from erasure_tn.model.checks import checked_path
from erasure_tn.model.options import OPTIONS
from erasure_tn.model.states import read_state
from erasure_tn.report.recipe import recipe_of, write_recipe
from erasure_tn.report.summary import as_text, figures_of, model_notes
from erasure_tn.report.tables import as_json, as_table
from erasure_tn.report.words import printed, warnings_of, words_of
from erasure_tn.runtime.cache import cache_folder
from erasure_tn.solve.plan import planned
from erasure_tn.solve.protocols.twisted import with_sequence
from erasure_tn.solve.result import Bracket
from erasure_tn.solve.task import Task
from erasure_tn.states.guess import MAX_EXPANDED, PROBE, expand
from erasure_tn.store import records
from erasure_tn.store.files import output_folder
from erasure_tn.store.points import Point
from erasure_tn.store.saving import checked_target, save_result


def solve(options: Namespace) -> int:
    from erasure_tn.api import solve as api  # it loads numba, which recipe does not need

    with options.stop.at_once():
        asked = {"n": options.n} | parameters_of(options, [x for x in OPTIONS if x != "sequence"])
        task, start, tag = _start(options, Task.from_parameters(asked))
    question = task.question
    if (
        options.state
        and METHODS[task.solver.method].basis == "mps"
        and (question.n > MAX_EXPANDED or question.ancillas)
    ):
        raise InputError(
            f"--state expands an MPS only up to n = {MAX_EXPANDED}, with no ancillas; "
            "use --save instead"
        )
    if options.state and question.model.differential and question.n > MAX_EXPANDED:
        raise InputError(f"--state expands two ensembles only up to n = {MAX_EXPANDED}; use --save")
    if options.state and task.solver.method == "blocks":
        raise InputError("--state cannot list the state of blocks; use --save")
    if options.state and METHODS[task.solver.method].basis == PROBE:
        raise InputError("this strategy has no state of N qubits; use --save, and then 'recipe'")
    point = Point(task, table_name(options))
    target = None if options.save is None else checked_target(checked_path(options.save))
    run, guess = api.resumed(point, start, target.parent if target else cache_folder(), tag)
    for message in run.notes:
        say(message)
    result = api.advanced(
        run, guess, options.checkpoint_interval, lambda: options.stop.reason, False
    )
    if result is None:
        say(f"stopped, with a checkpoint in {run.path}; the same command resumes")
        return STOPPED
    more = _state(result) if options.state else {}
    for warning in warnings_of(result) if options.json else ():
        say(printed(warning))
    for note in model_notes(question.model) if options.json else ():
        say(f"note: {note}")
    try:
        if target is not None:
            save_result(result, words_of(result), target, point.qubits)
        api.discard(run, result)
    finally:
        if options.json:
            print(as_json(figures_of(result, options.frequency) | more))
        else:
            text = as_text(result, point.qubits, options.frequency, options.verbose)
            print(text, *_tables(more), sep="\n\n")
    return DONE


def recipe(options: Namespace) -> int:
    result = records.load_bracket(options.result)
    found = recipe_of(result)
    if options.out:
        print(*write_recipe(result, output_folder(checked_path(options.out))), sep="\n")
    else:
        print(as_json(found) if options.json else "\n\n".join([as_text(result), *_tables(found)]))
    return DONE


def _start(options: Namespace, asked: Task) -> tuple[Task, Any, str]:
    """The planned task, its start, and a tag that keeps the checkpoints of starts apart."""
    name, start, tag = options.sequence or options.start, options.start, ""
    if name == "random" and not options.sequence:
        tag = "-random"
    elif name is not None:
        try:
            path = checked_path(name)
            start = records.load_bracket(path) if is_result(path) else read_sequence_file(path)
        except OSError as error:
            raise InputError(f"--{'sequence' if options.sequence else 'start'}: {error}") from None
        tag = f"-{hashlib.sha256(path.read_bytes()).hexdigest()[:8]}"
    if options.sequence:
        named = given(options, OPTIONS)
        return (
            planned(replace(asked, question=with_sequence(asked.question, start, named))),
            None,
            "",
        )
    return planned(asked, start is not None), start, tag


def _state(result: Bracket) -> dict[str, Any]:
    """The amplitudes, and whatever else it takes to attain the rate."""
    state = read_state(result)
    amplitudes = state.tensors[0] if state.basis == "dicke" else expand(state)
    basis = "dicke" if state.basis == "dicke" else "qubits"
    found: dict[str, Any] = {
        "state": {"basis": basis, "re": amplitudes.real.tolist(), "im": amplitudes.imag.tolist()}
    }
    if result.rule is not None:
        found["rule"] = result.rule.tolist()
    return found | ({"estimates": recipe_of(result)["estimates"]} if result.sequence else {})


def _tables(found: dict[str, Any]) -> list[str]:
    """The rule, the schedule, the estimates and the state, if they are among ``found``."""
    tables: list[tuple[tuple[str, ...], Any]] = []
    if rule := found.get("rule"):
        tables.append((("erased from |1⟩", "from |2⟩", "wait from", "until"), rule))
    if schedule := found.get("schedule"):
        tables.append((tuple(schedule[0]), [step.values() for step in schedule]))
    if table := found.get("estimates"):
        cells = [(i, j, phase) for i, row in enumerate(table) for j, phase in enumerate(row)]
        tables.append((("erased", "in |1⟩", "phase"), cells))
    if state := found.get("state"):
        cells = list(zip(range(len(state["re"])), state["re"], state["im"], strict=True))
        tables.append(((state["basis"], "re", "im"), cells))
    return [
        as_table([dict(zip(names, row, strict=True)) for row in rows], names)
        for names, rows in tables
    ]
