"""One result in a few lines: as a dict for JSON, as text, and as HTML for a notebook."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np

from ..entangled.measurement import Parities
from ..entangled.protocols.protocol import Line
from ..entangled.protocols.table import protocol_of
from ..entangled.result import Bracket
from ..physics.local_channel import local_channel
from ..physics.model import ErasureModel, default_rates, has_prior, kinds
from ..physics.parameters import UNSEEN
from ..physics.site import level_names
from ..physics.timing import cap_in_words, instability
from ..states.guess import PROBE
from ..store.points import Point
from .words import STOPS, worded, words_of

_NAMES = ("n", "rate", "upper", "gap", "time", "method", "converged", "family")
#: What a ceiling with a laser assumes: "Clocks" in docs/proofs.md.
FINAL_ESTIMATE = "if the estimate is final after each shot"


def figures_of(result: Bracket, frequency: float | None = None) -> dict[str, Any]:
    """What ``solve --json`` prints."""
    found = {name: getattr(result, name) for name in (*_NAMES, "strategy")}
    found |= {name: value for name, value in result.details.items() if name != "sld_omega"}
    found |= {"ceiling": result.ceiling.kind, "stop_code": result.stop_code, **words_of(result)}
    found |= {"upper_any_time": result.upper_any_time, "upper_time": result.ceiling.time}
    found |= {name: getattr(result, name) for name in ("repetition", "sequence", "limited_by")}
    found |= {"proved_until": result.proved_until, "measurement": result.measurement.kind}
    if result.model.site:
        found["site_route"] = site_route(result.model, result.method)
    if frequency:
        seconds = result.rate * result._problem.time_unit
        found["instability"] = instability(seconds, result.n, frequency)
    return found | {"parameters": result._task.parameters()}


def _lines(result: Bracket, frequency: float | None) -> list[Line]:
    found, code, level = figures_of(result, frequency), result._floor.code, result.upper_any_time
    sequence, ceiling = result._guess.sequence, result.ceiling
    rival = "state" if result._problem.passive else "such protocol"
    when = "any time" if result._problem.watched and level else f"t = {ceiling.time:.5g}"
    means = "the sequence below" if sequence else "the state found"
    means = "the protocol found" if result._floor.basis == PROBE else means
    claim = f"{ceiling.kind} ceiling, which no {rival} beats at {when}"
    if result.model.laser_coherence:
        claim += f", {FINAL_ESTIMATE}"
    covered = "every t"
    if result.proved_until:
        covered += f" up to {result.proved_until:.5g}, which is {cap_in_words(result.model)}"
    lines = [
        ("rate", f"{result.rate:.8g}  (floor, attained by {means})"),
        ("upper", f"{result.upper:.8g}  ({claim})"),
        *([("any time", f"{level:.8g}  (proved for {covered})")] if level else []),
        ("gap", f"{result.gap:.2g}"),
        ("time", f"{result.time:.5g}"),
        ("converged", "yes" if result.converged else "no"),
        ("stopped", f"because {STOPS[result.stop_code]}"),
    ]
    if frequency:
        lines.append(("σ_y(1 s)", f"{found['instability']:.4g}"))
    if (code.repetition > 1 or code.spare) and result.measurement.kind != Parities.kind:
        count = (result.n - code.spare) // code.repetition
        groups = f"{count} group{'s' if count > 1 else ''} of {code.repetition}"
        if code.spare:
            groups += f", and {code.spare} {_spare_role(result)}"
        lines.append(("code", groups))
    if "total" in found:
        lines.append(("ensembles", f"two of {result.n // 2}, with {found['total']} in |1⟩ in all"))
    if result.model.site:
        lines.append(("site", site_route(result.model, result.method)))
    if "final_bond_dim" in found:
        lines.append(
            ("bonds", "{final_bond_dim} (state), {final_sld_bond_dim} (SLD)".format(**found))
        )
    return lines + protocol_of(vars(result._problem)).lines(result)


def site_route(model: ErasureModel, method: str) -> str:
    """What the examination of a site found, and the method that followed from it."""
    if local_channel(model).phase_covariant:
        found = "it is (T, c): the signal only turns the phase of its one coherence"
        found += ", and so few qubits are searched whole" if method == "dense" else ""
    else:
        found = f"it is not (T, c), as {kinds(model).scheme.reason}"
        found += "; but all its noise is erasure" if method == "symmetric" else ""
    return f"{found}; method {method}"


def _spare_role(result: Bracket) -> str:
    if "gain" in result.measurement.arrays():
        return "unentangled, which are read first"
    return "idle" if has_prior(result.model) else "unentangled"


def _notes(result: Bracket) -> list[str]:
    notes = [("" if x.is_warning else "note: ") + worded(x, result) for x in result.remarks]
    return notes + [f"note: {note}" for note in model_notes(result.model)]


def model_notes(model: ErasureModel) -> Iterator[str]:
    """What the model assumes although the user has not said it."""
    if (names := default_rates(model)) and any(np.any(getattr(model, name)) for name in UNSEEN):
        were = "was not given, so it has" if len(names) == 1 else "were not given, so each has"
        yield f"{' and '.join(names)} {were} the default erasure rate of 1; for no erasure give 0"
    if model.site and model.site.levels > 2:
        levels = level_names(model.site, model.site.qubit)
        yield f"every input lies in {levels}, which are called |1⟩ and |2⟩; qubit chooses others"


def heading(result: Bracket, qubits: str | None = None) -> str:
    """The problem as it was understood."""
    return Point(result._task, qubits).name


def as_text(result: Bracket, qubits: str | None = None, frequency: float | None = None) -> str:
    """What ``solve`` prints."""
    lines = (f"{name:<11}{text}" for name, text in _lines(result, frequency))
    return "\n".join([heading(result, qubits), *lines, *_notes(result)])


def as_html(result: Bracket) -> str:
    """The same as a table. A stored file can hold any text, so all of it is escaped."""
    cell = '<{0} style="text-align: left">{1}</{0}>'
    lines = [
        ("problem", heading(result)),
        *_lines(result, None),
        *(("", x) for x in _notes(result)),
    ]
    rows = (cell.format("th", escape(name)) + cell.format("td", escape(x)) for name, x in lines)
    return f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>"
