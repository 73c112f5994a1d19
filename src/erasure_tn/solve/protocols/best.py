"""Any state and any measurement; with the erasures noticed at the end, or watched."""

from __future__ import annotations

from erasure_tn.lower.measurement import BlockSum, Counted, ProductSum, Watched, Weighted
from erasure_tn.model.parameters import ERASURE, READOUT, TIMES
from erasure_tn.solve.protocols.protocol import UNWATCHED, Line, Look, Protocol
from erasure_tn.solve.protocols.twisted import sequence_lines
from erasure_tn.solve.result import Bracket

BONDS = ("bond_dim", "sld_bond_dim")


def _lines(result: Bracket) -> list[Line]:
    """Where no search over all states describes the model, the protocol that stands for one."""
    if isinstance(result.measurement, Counted):
        return [("protocol", "pulses and twists, and then a count"), *sequence_lines(result)]
    if isinstance(result.measurement, BlockSum):
        blocks = f"blocks of {result.details['code_size']}, each one logical qubit"
        return [
            ("protocol", f"{blocks}; those are squeezed, and one observable is summed over them")
        ]
    if isinstance(result.measurement, ProductSum):
        size, (_, states) = result.details["code_size"], result._floor.tensors[0].shape
        alike = "every probe" if size == 1 else f"every block of {size} probes"
        state = f"a superposition of {states} states, in each of which {alike} is in one state"
        return [("protocol", f"{state}; it is read by a sum of product observables")]
    if not isinstance(result.measurement, Weighted):
        return []
    read = "the sine of their relative phase" if result.model.differential else "a sum of spins"
    return [("protocol", f"a squeezed state, read by {read} (the method of moments)")]


OPTIMAL = Protocol(
    name="optimal",
    takes=UNWATCHED
    | READOUT
    | {"repetition", "ancillas", "differential", "correlation_length", *BONDS},
    look=Look("entangled", "entangled"),
    lines=_lines,
    complete=True,
)

STOP, REFILL = (
    Protocol(
        name=name,
        option="strategy",
        takes=ERASURE | TIMES,
        look=Look(f"watched: {name}", colour),
        methods=("monitored",),
        measurement=Watched,
        complete=True,
    )
    for name, colour in (("stop", "brown"), ("refill", "black"))
)
