"""The table of protocols."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from erasure_tn.errors import unknown
from erasure_tn.solve.protocols.best import OPTIMAL, REFILL, STOP
from erasure_tn.solve.protocols.controlled import CONTROLLED
from erasure_tn.solve.protocols.ghz import GHZ
from erasure_tn.solve.protocols.ghz_blocks import GHZ_BLOCKS
from erasure_tn.solve.protocols.protocol import Protocol
from erasure_tn.solve.protocols.sequential import SEQUENTIAL
from erasure_tn.solve.protocols.squeezed import BY_SPIN, SQUEEZED
from erasure_tn.solve.protocols.twisted import TWISTED
from erasure_tn.solve.task import Task

PROTOCOLS = {
    each.name: each
    for each in (
        OPTIMAL,
        SQUEEZED,
        BY_SPIN,
        GHZ,
        GHZ_BLOCKS,
        TWISTED,
        STOP,
        REFILL,
        CONTROLLED,
        SEQUENTIAL,
    )
}
FAMILIES = tuple(name for name, each in PROTOCOLS.items() if each.option == "family")


def protocol_of(values: Mapping[str, Any]) -> Protocol:
    """The protocol of a row, or of a question's fields."""
    if values["family"] not in FAMILIES:
        raise unknown("family", values["family"], FAMILIES)
    return PROTOCOLS.get(values["strategy"]) or PROTOCOLS[values["family"]]


def as_run(task: Task) -> Task:
    """The task whose problem is the one that its floor and its ceiling see."""
    return replace(task, as_run=protocol_of(vars(task.question)).as_run)


def variant_of(values: Mapping[str, Any]) -> tuple[Any, ...]:
    """The values of the options that tell a protocol's results apart, such as its twists."""
    return tuple(values[name] for name in protocol_of(values).variants)


def variant_text(variant: tuple[Any, ...]) -> str:
    """A variant as labels show it: 1,1 or 1,1,positive."""
    return ",".join(str(value) for value in variant if value != "any")
