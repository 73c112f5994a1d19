"""One result in a few lines: as a dict for JSON, as text, and as HTML for a notebook."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from html import escape
from typing import Any

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.lower.measurement import Parities
from erasure_tn.lower.unentangled.product import best_product
from erasure_tn.model.compile import compiled
from erasure_tn.model.model import ErasureModel, default_rates, without
from erasure_tn.model.parameters import GATES, UNSEEN
from erasure_tn.model.site import level_names
from erasure_tn.model.times import cap_in_words, instability
from erasure_tn.report.words import (
    PROOFS,
    STOPS,
    printed,
    product_in_words,
    unit_in_words,
    worded,
    words_of,
)
from erasure_tn.solve.limits import product_limit
from erasure_tn.solve.protocols.protocol import Line
from erasure_tn.solve.protocols.table import as_run, protocol_of
from erasure_tn.solve.result import Bracket
from erasure_tn.states.guess import PROBE
from erasure_tn.store.points import Point

_NAMES = ("n", "rate", "upper", "gap", "time", "method", "converged", "family")
#: What a ceiling with a laser assumes: "Clocks" in docs/proofs.md.
FINAL_ESTIMATE = "if the estimate is final after each shot"
#: What the search of each strategy or family finds.
_FOUND = {
    "optimal": "state",
    "twisted": "sequence of pulses and twists",
    "squeezed": "squeezed state",
    "squeezed-propagation": "squeezed state with a spin readout",
    "ghz": "GHZ state",
    "ghz-blocks": "set of GHZ states",
    "stop": "protocol with detection and no replacement",
    "refill": "protocol with detection and replacement",
    "controlled": "schedule of pulses and waits",
    "sequential": "sequential strategy",
}
#: What a result's time is, where that is no plain interrogation time.
_TIMES = {
    "stop": "the mean length of a shot",
    "refill": "the mean length of a shot",
    "controlled": "the length of a shot in which no erasure comes",
    "sequential": "the time t of each use of the probe",
}
#: A smaller gap than this is rounding, or the tolerance of a search.
_CLOSED = 1e-5


def figures_of(result: Bracket, frequency: float | None = None) -> dict[str, Any]:
    """What ``solve --json`` prints."""
    found = {name: getattr(result, name) for name in (*_NAMES, "strategy")}
    found["n"] = result._task.parameters()["n"]
    found |= {name: value for name, value in result.details.items() if name != "sld_omega"}
    found |= {"ceiling": result.ceiling.kind, "stop_code": result.stop_code, **words_of(result)}
    found |= {"upper_any_time": result.upper_any_time, "upper_time": result.ceiling.time}
    found |= {name: getattr(result, name) for name in ("repetition", "sequence", "limited_by")}
    found |= {"proved_until": result.proved_until, "measurement": result.measurement.kind}
    if result.model.site:
        found["site_route"] = site_route(result.model, result.method)
    if frequency:
        seconds = result.rate * result._question.time_unit
        found["instability"] = (
            0.0 if result.n == math.inf else instability(seconds, result.n, frequency)
        )
    return found | {"parameters": result._task.parameters()}


def answer_of(result: Bracket) -> str:
    """One sentence on what the protocol that was found reaches."""
    problem = result._problem
    who = _FOUND.get(result.strategy) or _FOUND.get(result.family, "state of this family")
    probe = "qubit" if problem.experiment.dimension == 2 else "qudit"
    qubits = f"{'endless' if problem.endless else result.n} {probe}{'s' * (result.n > 1)}"
    whom = "" if result._floor.basis == PROBE else f" for {qubits}"
    text = f"The best {who} found{whom} has a QFI of {result.rate:#.4g} per {probe} and time"
    if not result.rate or (problem.time and not problem.passive):
        return text + "."
    model = without(result.model, GATES)
    text += _beside(
        result.rate,
        best_product(problem.experiment, problem.time, result.n).rate,
        product_in_words(model),
    )
    if not problem.time:
        return text + "."
    text += f" at the same t = {problem.time:g}"
    with suppress(InputError):
        if (
            own := product_limit(model, None if problem.endless else result.n)
        ).time != problem.time:
            when = f"t = {own.time:.5g}" if (own.time or 0) < math.inf else "time"
            text += f", and{_beside(result.rate, own.rate, 'that')[1:]} at its own best {when}"
    return text + "."


def _beside(rate: float, rival: float, name: str) -> str:
    """A rate's gain over a rival's, as a clause."""
    if not rival > 0:
        return f", where {name} has none"
    gain = round(10 * math.log10(rate / rival), 2)
    side = "above" if gain > 0 else "below"
    return f", {f'{abs(gain):.2f} dB {side}' if gain else 'as much as'} {name}"


def _covered(result: Bracket) -> str:
    """What the upper bound is a bound on. Unentangled qubits can avoid both conditions."""
    problem = as_run(result._task).problem
    if not problem.passive:
        return "such protocol"
    conditions = ["that has passed the faulty gates"] * problem.experiment.gated
    if problem.waits_for_resets and problem.n > 1:
        conditions.append("whose qubits wait for each other's resets")
    return " ".join(["state", " and ".join(conditions)]).strip()


def _bounds(result: Bracket) -> list[Line]:
    """The quantity, its two bounds, and what attains the one and proves the other."""
    problem, level, ceiling = result._problem, result.upper_any_time, result.ceiling
    symbol = "ℑ_ent/(NT)" if problem.passive else "ℑ/(NT)"
    means = "the pulse sequence below" if result._floor.guess.sequence else "the state found"
    means = means if problem.passive else "the protocol found"
    claim = f"no {_covered(result)} exceeds it"
    if problem.watched and level:
        claim += ", however long its shots"
    else:
        claim += f" at t = {ceiling.time:.5g}" + ", where it was found to peak" * (not problem.time)
    if result.model.laser_coherence:
        claim += f", {FINAL_ESTIMATE}"
    lines = [
        ("quantity", f"QFI per qubit and time, {symbol}, {unit_in_words(result._question)}"),
        ("lower bound", f"{result.rate:.8g}  attained by {means}"),
        ("upper bound", f"{result.upper:.8g}  {claim}"),
        ("proved by", PROOFS[ceiling.kind]),
    ]
    if level and not problem.watched:
        covered = "every t"
        if result.proved_until:
            covered += f" up to {result.proved_until:.5g}, which is {cap_in_words(result.model)}"
        lines.append(("for all t", f"{level:.8g}  an upper bound that is proved for {covered}"))
    gap = f"{100 * result.gap:.2g}%" if result.gap >= _CLOSED else f"below {100 * _CLOSED:g}%"
    gap = "over 99%" if result.gap > 0.99 else gap
    length = _TIMES.get(result.strategy, "the interrogation time t of the lower bound")
    return [*lines, ("gap", f"{gap} of the upper bound"), ("time", f"{result.time:.5g}  {length}")]


def _protocol(result: Bracket, frequency: float | None) -> list[Line]:
    """What else a laboratory needs to know of the protocol."""
    found, code, lines = figures_of(result, frequency), result._floor.code, []
    if frequency:
        lines.append(("σ_y(1 s)", f"{found['instability']:.4g}  the clock's Allan deviation"))
    if (code.repetition > 1 or code.spare) and result.measurement.kind != Parities.kind:
        count = (result.n - code.spare) // code.repetition
        groups = f"{count} group{'s' if count > 1 else ''} of {code.repetition}"
        if code.spare:
            groups += f", and {code.spare} {_spare_role(result)}"
        lines.append(("code", f"{groups}; a group is all in |1⟩ or all in |2⟩"))
    if "total" in found:
        lines.append(("ensembles", f"two of {result.n // 2}, with {found['total']} in |1⟩ in all"))
    return lines + protocol_of(vars(result._question)).lines(result)


def _details(result: Bracket) -> list[Line]:
    """How the search went."""
    ended = "converged" if result.converged else "did not converge"
    lines = [
        ("search", f"{ended}; it stopped because {printed(STOPS[result.stop_code])}"),
        ("measurement", result.measurement.description),
        ("certificate", f"of the type {result.ceiling.kind}; 'verify' checks it in a saved file"),
    ]
    if result.model.site:
        lines.append(("site", site_route(result.model, result.method)))
    if "final_bond_dim" in result.details:
        bonds = "{final_bond_dim} of the state's MPS, and {final_sld_bond_dim} of the SLD's MPO"
        lines.append(("bonds", bonds.format(**result.details)))
    return lines


def site_route(model: ErasureModel, method: str) -> str:
    """What the examination of a site found, and the method that followed from it."""
    if local_channel(compiled(model)).phase_covariant:
        found = "it is phase-covariant: the signal only turns the phase of its one coherence"
        found += ", and so few qubits are searched whole" if method == "dense" else ""
    else:
        found = f"it is not phase-covariant, as {compiled(model).registers.scheme.reason}"
        found += "; but all its noise is erasure" if method == "symmetric" else ""
    return f"{found}; method {method}"


def _spare_role(result: Bracket) -> str:
    if "gain" in result.measurement.arrays():
        return "unentangled, which are read first"
    return "idle" if compiled(result.model).phase.uniform else "unentangled"


def _notes(result: Bracket) -> list[str]:
    notes = [
        ("" if x.is_warning else "note: ") + printed(worded(x, result)) for x in result.remarks
    ]
    return notes + [f"note: {note}" for note in model_notes(result.model)]


def model_notes(model: ErasureModel) -> Iterator[str]:
    """What the model assumes although the user has not said it."""
    if (names := default_rates(model)) and any(np.any(getattr(model, name)) for name in UNSEEN):
        were = "was not given, so it has" if len(names) == 1 else "were not given, so each has"
        yield f"{' and '.join(names)} {were} the default erasure rate of 1; for no erasure give 0"
    if model.site and model.site.levels > len(model.site.qubit):
        levels = level_names(model.site, model.site.qubit)
        called = (
            "|1⟩ and |2⟩" if len(model.site.qubit) == 2 else f"|1⟩ to |{len(model.site.qubit)}⟩"
        )
        yield f"every input lies in {levels}, which are called {called}; qubit chooses others"


def heading(result: Bracket, qubits: str | None = None) -> str:
    """The problem as it was understood."""
    return Point(result._task, qubits).name


def as_text(
    result: Bracket,
    qubits: str | None = None,
    frequency: float | None = None,
    verbose: bool = False,
) -> str:
    """What ``solve`` prints."""
    lines = [
        *_bounds(result),
        *_protocol(result, frequency),
        *(_details(result) if verbose else ()),
    ]
    table = (f"{name:<13}{text}" for name, text in lines)
    return "\n".join([heading(result, qubits), answer_of(result), *table, *_notes(result)])


def as_html(result: Bracket) -> str:
    """The same as a table. A stored file can hold any text, so all of it is escaped."""
    cell = '<{0} style="text-align: left">{1}</{0}>'
    lines = [("problem", heading(result)), ("answer", answer_of(result)), *_bounds(result)]
    lines += [*_protocol(result, None), *(("", note) for note in _notes(result))]
    rows = (cell.format("th", escape(name)) + cell.format("td", escape(x)) for name, x in lines)
    return f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>"
