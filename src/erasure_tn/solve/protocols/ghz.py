"""One GHZ state of all the qubits, with equal weights."""

from __future__ import annotations

from erasure_tn.lower.families.ghz import search
from erasure_tn.solve.protocols.protocol import UNWATCHED, Look, Protocol

GHZ = Protocol(
    name="ghz",
    takes=UNWATCHED | {"repetition", "ancillas"},
    look=Look("GHZ state", "sky", "-."),
    methods=("symmetric", "mps"),
    search=search,
    lines=lambda result: [("state", "one GHZ state of all the qubits, with equal weights")],
)
