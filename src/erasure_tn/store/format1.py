"""What files of store format 1 leave unsaid. These rules are that format's, and never change."""

from __future__ import annotations

from typing import Any

import numpy as np

from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.model import model as models
from erasure_tn.model.compile import compiled
from erasure_tn.model.options import completed
from erasure_tn.solve.protocols.table import protocol_of


def auto_method(parameters: dict[str, Any]) -> str:
    """The method that ``auto`` chose for these parameters."""
    if not protocol_of(completed(parameters)).complete:
        return "symmetric"
    if parameters["bond_dim"] or parameters["sld_bond_dim"]:
        return "mps"
    model, n = models.model_among(parameters), parameters["n"]
    rank = (
        1
        if not local_channel(compiled(model)).dephases
        else 2
        if local_channel(compiled(model)).phase_covariant
        else 4
    )
    small = (2 * rank + 2 * model.erasure_states) ** min(n, 20) <= 50_000
    if not local_channel(compiled(model)).identical or local_channel(compiled(model)).dephases:
        return "dense" if small else "mps"
    asymmetric = not local_channel(compiled(model)).mergeable or (
        not local_channel(compiled(model)).commutes and n <= 5
    )
    return "dense" if small and asymmetric else "symmetric"


def upgrade(summary: dict[str, Any], tree: dict[str, Any]) -> None:
    """Add to a result what format 2 holds beside it."""
    if tree["ceiling_kind"] == "counting":
        erasure = compiled(models.model_among(summary["parameters"])).registers.erasure
        tree["certificate"].setdefault("rates", np.min(erasure, axis=0))
