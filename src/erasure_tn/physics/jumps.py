"""Where a result jumps at a tiny change of the model, and why."""

from __future__ import annotations

import math
from collections.abc import Iterator

from . import model as models
from .local_channel import local_channel
from .model import ErasureModel

#: A user who writes a rate or an angle this small, beside the others, may well mean zero.
_TINY = 1e-4


def jump_notes(model: ErasureModel, *, watched: bool, ultimate: bool) -> Iterator[str]:
    """A note for each jump that the model lies just past; the flags say which results are shown."""
    if not local_channel(model).named:
        return
    qubits = models.kinds(model)
    weaker = qubits.gamma.min(axis=1).sum(axis=1)
    barely_shared = bool(((weaker > 0) & (weaker < _TINY * qubits.gamma.sum(axis=(1, 2)))).any())
    across = math.hypot(*models.direction(model)[:2])
    if watched and barely_shared and not across:
        yield (
            "both levels feed one erasure state, however rarely, so an erasure no longer shows "
            "for certain which level was lost; the rate found is highest if the smaller erasure "
            "rate is exactly 0, or has its own erasure state, and falls steeply as that rate grows"
        )
    if across > _TINY and barely_shared and not model.omega:
        yield (
            "omega = 0 is the limit ω → 0, in which any decay of the slower level swamps the rare "
            "erasures that carry the signal; the rates jump if that decay is exactly 0, so give "
            "your real omega"
        )
    if ultimate and 0 < across < _TINY and not weaker.all() and not local_channel(model).flips:
        yield (
            f"G is only {across:.2g} rad off ±σz; error correction protects that part alone, and "
            "the Heisenberg scaling rests on it; with the generator z the ultimate rate is finite"
        )
