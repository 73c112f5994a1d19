"""``limits``: what each class of protocol reaches, in one table."""

from __future__ import annotations

import math
from argparse import Namespace
from contextlib import closing
from itertools import chain
from typing import Any

from erasure_tn.api.comparison import (
    Entry,
    entries,
    gain_db,
    resources_of,
    unentangled_verdict,
    winner_of,
)
from erasure_tn.cli.common import DONE, parameters_of, plural, say, table_name
from erasure_tn.errors import InputError
from erasure_tn.experiment.limit import Limit
from erasure_tn.experiment.timing import hops_fringes
from erasure_tn.model.compile import compiled
from erasure_tn.model.times import hop_in_words, instability
from erasure_tn.report.summary import model_notes
from erasure_tn.report.tables import as_json
from erasure_tn.report.words import printed, product_in_words, unit_in_words
from erasure_tn.runtime.resources import available_cpus
from erasure_tn.solve.paper_protocols import protocol_limits
from erasure_tn.solve.task import Task
from erasure_tn.store.points import describe, site_labels

#: Rows are printed as they come, so the widths are fixed: of the class, rate, gain, time and σ_y.
_WIDTHS = (13, 12, 9, 9, 9)
_PROTOCOL_WIDTH = 18
_SYMBOLS = {"product": "ℑ_prod", "detection": "ℑ_cd", "entangled": "ℑ_ent", "ultimate": "ℑ_ult"}


def limits(options: Namespace) -> int:
    asked = parameters_of(options, ["time"])
    count = len(asked["gamma1"]) if options.qubits else 1
    if asked.get("spread") and float(asked["spread"]) and options.n is None:
        raise InputError("with a spread the qubits depend on N; give -n")
    if asked.get("differential") and options.n is None:
        raise InputError("with two ensembles the product rate depends on N; give -n")
    task = Task.from_parameters(asked | {"n": count if options.n is None else options.n})
    question = task.question
    model, entangled = question.model, options.n is not None
    particular = protocol_limits(model) if options.protocols else {}
    if question.time and hops_fringes(question.problem.experiment, question.time):
        say(f"warning: {hop_in_words(model, question.time)}")
    shown = task.parameters()
    if not (entangled or model.size or model.spread or compiled(model).phase.present):
        del shown["n"]
    found: dict[str, Entry] = {}

    def derived(rate: float) -> dict[str, float]:
        product = found["product"].limit
        figures = {"gain_db": gain_db(rate, product.rate if product else 0.0)}
        if options.frequency:
            seconds = rate * question.time_unit
            figures["instability"] = float(instability(seconds, question.n, options.frequency))
        return figures

    widths = (_PROTOCOL_WIDTH if particular else _WIDTHS[0], *_WIDTHS[1:])
    header = ["class", "rate", "gain [dB]", "time", *["σ_y(1 s)"] * bool(options.frequency)]
    with closing(entries(question, entangled=entangled, jobs=available_cpus())) as rows:
        for name, entry in chain(rows, ((name, Entry(x)) for name, x in particular.items())):
            if not (found or options.json):
                print(
                    describe(shown, table_name(options), question.time_unit, site_labels(question))
                )
                print(f"The rate is the QFI per qubit and time, ℑ/(NT), {unit_in_words(question)}.")
                print(*map(str.ljust, header, widths), "protocol", sep="  ")
            found[name] = entry
            if not options.json:
                cells = _cells(name, entry, derived(entry.limit.rate) if entry.limit else {})
                words = (
                    printed(entry.limit.protocol)
                    if entry.limit
                    else f"does not apply: {entry.reason}"
                )
                print(*map(str.ljust, cells[: len(header)], widths), words, sep="  ", flush=True)
    ultimate = found["ultimate"].limit or Limit(rate=math.nan, protocol="")
    winner = winner_of(found) if entangled else None
    notes = [f"note: {note}" for note in model_notes(model)]
    if options.json:
        for note in notes:
            say(note)
        rates = {name: entry.limit.rate if entry.limit else None for name, entry in found.items()}
        columns = {
            column: {name: None if x is None else derived(x)[column] for name, x in rates.items()}
            for column in derived(1.0)
        }
        summary: dict[str, Any] = {
            "heisenberg": ultimate.heisenberg,
            "ultimate_bounds": ultimate.bounds,
        }
        detection = found["detection"].limit
        summary |= {"checks": detection and detection.checks, "winner": winner and winner[0]}
        summary |= {"resources": resources_of(found) if entangled else None}
        summary |= {"controlled_upper": _figures(found).get("controlled_upper")}
        print(
            as_json(
                rates | _figures(found) | summary | columns | _words(found) | {"parameters": shown}
            )
        )
        return DONE
    symbols = ", ".join(f"{name} is {_SYMBOLS[name]}" for name in found if name in _SYMBOLS)
    base = product_in_words(model) + (
        f" at the same t = {question.time:g}" if question.time else ""
    )
    print("", f"In the paper, {symbols}. The gain is over {base}.", *notes, sep="\n")
    if winner:
        print("", _resources(found), "", winner[1], sep="\n")
    else:
        print(f"\n{unentangled_verdict(found)}")
    if options.frequency:
        print(f"\nσ_y is the fractional instability at 1 s of {plural(question.n, 'qubit')}.")
    if ultimate.heisenberg:
        print("\nHeisenberg scaling: the QFI grows as N²T², so no rate bounds it.")
    elif (
        not compiled(model).gated
        and ultimate.bounds
        and ultimate.bounds[0] < ultimate.bounds[1] * (1 - 1e-9)
    ):
        print("\nAnalytic bounds on the ultimate rate: {:.7g} to {:.7g}.".format(*ultimate.bounds))
    return DONE


def _resources(found: dict[str, Entry]) -> str:
    """What entanglement buys, and what operations during the shot do."""

    def cell(name: str | None) -> str:
        limit = found[name].limit if name else None
        return f"{limit.rate:.5g} ({_label(name)})" if name and limit else "-"

    rows = [("best rate found", "left alone in the shot", "watched and operated on")]
    rows += [
        (who, cell(x["left alone"]), cell(x["with operations"]))
        for who, x in resources_of(found).items()
    ]
    return "\n".join(f"{who:<17}{alone:<25}{operated}" for who, alone, operated in rows)


def _label(name: str) -> str:
    return name.replace("_", " ").replace("ghz", "GHZ")


def _cells(name: str, entry: Entry, derived: dict[str, float]) -> list[str]:
    limit, label = entry.limit, _label(name)
    if limit is None or limit.rate == math.inf:
        endless = "Heisenberg" if limit and limit.heisenberg else "unbounded"
        return [label, endless if limit else "-", "-", "-", "-"]
    return [
        label,
        f"{limit.rate:.7g}{'*' * entry.perfect}",
        f"{derived['gain_db'] + 1e-9:.2f}",
        f"{limit.time:.4g}" if limit.time else "-",
        f"{derived.get('instability', 0):.3e}",
    ]


def _figures(found: dict[str, Entry]) -> dict[str, float]:
    return {f"{name}_{key}": x for name, entry in found.items() for key, x in entry.figures.items()}


def _words(found: dict[str, Entry]) -> dict[str, Any]:
    return {
        "protocols": {name: _protocol(entry.limit) for name, entry in found.items() if entry.limit},
        "not_applicable": {name: entry.reason for name, entry in found.items() if not entry.limit},
        "assume_perfect_measurement": [name for name, entry in found.items() if entry.perfect],
    }


def _protocol(limit: Limit) -> dict[str, Any]:
    state = limit.state
    parts = None if state is None else {"re": state.real.tolist(), "im": state.imag.tolist()}
    return {"description": limit.protocol, "time": limit.time, "state": parts}
