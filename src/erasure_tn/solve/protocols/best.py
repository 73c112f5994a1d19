"""Any state and any measurement; with the erasures noticed at the end, or watched."""

from __future__ import annotations

from erasure_tn.lower.measurement import Watched
from erasure_tn.model.parameters import ERASURE, TIMES
from erasure_tn.solve.protocols.protocol import UNWATCHED, Look, Protocol

BONDS = ("bond_dim", "sld_bond_dim")

OPTIMAL = Protocol(
    name="optimal",
    takes=UNWATCHED | {"repetition", "ancillas", "differential", "correlation_length", *BONDS},
    look=Look("entangled", "entangled"),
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
