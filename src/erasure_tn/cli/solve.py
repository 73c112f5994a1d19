"""``solve``: one point, answered here and now."""

from __future__ import annotations

import hashlib
from argparse import Namespace
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..entangled.floors.table import METHODS
from ..entangled.options import OPTIONS
from ..entangled.plan import planned
from ..entangled.problem import Problem
from ..entangled.result import WARNING, Result
from ..errors import InputError
from ..physics.timing import instability
from ..report.tables import as_json, as_table
from ..runtime.cache import cache_folder
from ..runtime.progress import Activity
from ..states.guess import MAX_EXPANDED, Guess, expand
from ..states.reading import as_guess, read_state
from ..store import records
from ..store.points import Point, describe
from ..store.saving import checked_target, save_result
from .common import DONE, STOPPED, given, model_parameters, say

if TYPE_CHECKING:
    from ..sweep.checkpoint import Run


def solve(options: Namespace) -> int:
    with options.stop.at_once():
        asked = {"n": options.n} | model_parameters(options) | given(options, OPTIONS)
        problem = planned(Problem.from_parameters(asked))
    if options.state and problem.method == "mps" and problem.n > MAX_EXPANDED:
        raise InputError(
            f"--state expands an MPS only up to n = {MAX_EXPANDED}; use --save instead"
        )
    guess, tag = _start(options.start, problem)
    point = Point(problem, options.qubits and Path(options.qubits).name)
    target = None if options.save is None else checked_target(Path(options.save))
    run = _resumed(point, target, tag)
    with closing(Activity(lambda: run.stage)):
        result = run.advance(options.checkpoint_interval, lambda: options.stop.reason, guess)
    if result is None:
        say(f"stopped, with a checkpoint in {run.path}; the same command resumes")
        return STOPPED
    summary = _summary(result) | ({"state": _state(result)} if options.state else {})
    if options.state and result.rule is not None:
        summary["rule"] = result.rule.tolist()
    if options.frequency:
        summary["instability"] = instability(result.rate, result.n, options.frequency)
    if options.json:
        for note in result.notes:
            if note.startswith(WARNING):
                say(note)
    try:
        if target is not None:
            save_result(result, target, point.qubits, run.seconds)
        run.path.unlink(missing_ok=True)
    finally:
        print(as_json(summary) if options.json else _report(point, summary))
    return DONE


def _start(name: str | None, problem: Problem) -> tuple[Guess | None, str]:
    """The start, and a tag that keeps its checkpoint apart from those of other starts."""
    if name is None or name == "random":
        return as_guess(name, problem.n, METHODS[problem.method].basis), f"-{name}" if name else ""
    try:
        earlier = records.load_result(name)
    except OSError as error:
        raise InputError(f"--start: {error}") from None
    tag = hashlib.sha256(Path(name).read_bytes()).hexdigest()[:8]
    return as_guess(earlier, problem.n, METHODS[problem.method].basis), f"-{tag}"


def _resumed(point: Point, target: Path | None, tag: str) -> Run:
    """The point's run. Its checkpoint lies beside the file to be saved, or else in the cache."""
    from ..sweep.checkpoint import Run

    path = (target.parent if target else cache_folder()) / f"{point.key}{tag}.partial.h5"
    run = Run(point, path)
    for message in run.notes:
        say(message)
    return run


def _summary(result: Result) -> dict[str, Any]:
    names = (
        "n",
        "rate",
        "upper",
        "gap",
        "time",
        "method",
        "converged",
        "stopped",
        "family",
        "strategy",
    )
    details = {name: value for name, value in result.details.items() if name != "sld_omega"}
    return (
        {name: getattr(result, name) for name in names}
        | details
        | {"ceiling": result.ceiling.kind, "notes": result.notes}
        | {"upper_any_time": result.upper_any_time, "upper_time": result.ceiling.time}
    )


def _state(result: Result) -> dict[str, Any]:
    state = read_state(result)
    amplitudes = state.tensors[0] if state.basis == "dicke" else expand(state)
    basis = "dicke" if state.basis == "dicke" else "qubits"
    return {"basis": basis, "re": amplitudes.real.tolist(), "im": amplitudes.imag.tolist()}


def _report(point: Point, summary: dict[str, Any]) -> str:
    rival = "state" if point.problem.strategy == "passive" else "such protocol"
    ceiling = f"{summary['ceiling']} ceiling, which no {rival} beats"
    level = summary["upper_any_time"]
    ceiling += (
        " at any time"
        if summary["ceiling"] == "ultimate" and level
        else f" at t = {summary['upper_time']:.5g}"
    )
    lines = [
        describe(point.problem.parameters(), point.qubits),
        f"rate       {summary['rate']:.8g}  (floor, attained by the state found)",
        f"upper      {summary['upper']:.8g}  ({ceiling})",
        *([f"any time   {level:.8g}  (proved for every t)"] if level else []),
        f"gap        {summary['gap']:.2g}",
        f"time       {summary['time']:.5g}",
        f"converged  {'yes' if summary['converged'] else 'no'}",
        f"stopped    because {summary['stopped']}",
    ]
    if "instability" in summary:
        lines.append(f"σ_y(1 s)   {summary['instability']:.4g}")
    if "final_bond_dim" in summary:
        lines.append(
            "bonds      {final_bond_dim} (state), {final_sld_bond_dim} (SLD)".format(**summary)
        )
    if "rule" in summary:
        rows = [
            dict(zip(("a", "b", "wait from", "until"), row, strict=True)) for row in summary["rule"]
        ]
        lines += ["", as_table(rows, rows[0]), ""]
    if "twist" in summary:
        lines.append("squeezing  χ = {twist:.5g}, φ = {tilt:.5f}".format(**summary))
    lines += [note if note.startswith(WARNING) else f"note: {note}" for note in summary["notes"]]
    if state := summary.get("state"):
        pairs = enumerate(zip(state["re"], state["im"], strict=True))
        rows = [{state["basis"]: index, "re": re, "im": im} for index, (re, im) in pairs]
        lines += ["", as_table(rows, rows[0])]
    return "\n".join(lines)
