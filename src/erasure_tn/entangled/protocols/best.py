"""Any state and any measurement; with the erasures noticed at the end, or watched."""

from __future__ import annotations

from ...physics.parameters import ERASURE, TIMES
from ..engines.mps.scope import BONDS
from ..measurement import Watched
from .protocol import UNWATCHED, Look, Protocol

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
