"""Independent GHZ states of the best sizes and weights, each measured on its own."""

from __future__ import annotations

from erasure_tn.experiment.local_channel import IDENTICAL_SIGMA_Z
from erasure_tn.lower.families.ghz_blocks import described, replay, search
from erasure_tn.lower.measurement import Parities
from erasure_tn.model.parameters import PRIOR
from erasure_tn.solve.protocols.protocol import UNWATCHED, Line, Look, Protocol
from erasure_tn.solve.result import Bracket


def _lines(result: Bracket) -> list[Line]:
    return [("blocks", described(result._floor))]


GHZ_BLOCKS = Protocol(
    name="ghz-blocks",
    takes=UNWATCHED - PRIOR | {"repetition", "ancillas"},  # under a prior, blocks do not add
    look=Look("GHZ blocks", "sky", "--"),
    methods=("symmetric",),
    scope=IDENTICAL_SIGMA_Z,
    search=search,
    replay=replay,
    measurement=Parities,
    lines=_lines,
)
