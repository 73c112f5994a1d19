"""The one declaration of each option of a point. Nothing numerical is imported here."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

from erasure_tn.errors import InputError
from erasure_tn.model.checks import (
    as_word,
    checked_choice,
    checked_integer,
    checked_limit,
    checked_positive,
    checked_switch,
)
from erasure_tn.model.parameters import (
    MODEL,
    check_all,
    declare,
    declared,
    is_default,
    refuse_default_rates,
)
from erasure_tn.model.units import Measure, bare, has_time_unit
from erasure_tn.states.sizes import MAX_BOND_DIM, MAX_SLD_BOND_DIM

STRATEGIES = ("passive", "stop", "refill", "controlled", "sequential")
MAX_MEMORY = 16
SIGNS = {"any": 0, "positive": 1, "negative": -1}
MAX_TWISTS = 4


def _tolerance(name: str, value: Any) -> float:
    tol = checked_positive(name, value)
    if tol >= 1:
        raise InputError(f"{name} is a relative gain and must be below 1, got {tol:g}")
    return tol


def _seconds(name: str, value: Any) -> float | None:
    """A time on the clock, which no table's unit changes."""
    return checked_limit(name, bare(name, value, Measure.TIME))


def _sequence(name: str, value: Any) -> Any:
    from erasure_tn.model.sequence import read_sequence

    listed = isinstance(value, list | tuple) and len(value) == 2
    return read_sequence(dict(zip(("before", "after"), value, strict=True)) if listed else value)


@dataclass(frozen=True, kw_only=True)
class StrategyClass:
    """The strategies that a ``Problem`` allows, and its time if that is fixed."""

    time: float | None = declare(
        None,
        checked_positive,
        "fixed interrogation time (default: optimised)",
        measure=Measure.TIME,
        always_in_key=True,
    )
    family: str = declare(
        "optimal",
        lambda _, value: as_word(value),  # the table of protocols knows the names
        "what is searched: optimal (default), twisted, squeezed, squeezed-propagation, ghz or "
        "ghz-blocks",
        metavar="NAME",
        always_in_key=True,
    )
    strategy: str = declare(
        "passive",
        partial(checked_choice, known=STRATEGIES),
        "passive (default); or watch for erasures, and leave erased qubits idle (stop) or replace "
        "them (refill); or watch and pulse unentangled qubits (controlled); or use one probe N "
        "times with a memory (sequential)",
        metavar="NAME",
    )
    repetition: int | None = declare(
        None,
        partial(checked_integer, least=1),
        "qubits in groups of K, each in |1...1> or |2...2> (default: the best K)",
        read=int,
        metavar="K",
    )
    ancillas: bool = declare(
        False, checked_switch, "give each qubit a noiseless partner", read=bool
    )
    twists_before: int = declare(
        1,
        partial(checked_integer, least=0, most=MAX_TWISTS),
        "of the family twisted: twists before the shot (default 1)",
        read=int,
        metavar="COUNT",
    )
    twists_after: int = declare(
        1,
        partial(checked_integer, least=0, most=MAX_TWISTS),
        "and after it (default 1)",
        read=int,
        metavar="COUNT",
    )
    twist_sign: str = declare(
        "any",
        partial(checked_choice, known=SIGNS),
        "allow its twists only one sign (default: any)",
        metavar="|".join(SIGNS),
    )
    sequence: Any = declare(None, _sequence)
    pulses: int | None = declare(
        None,
        partial(checked_integer, least=0),
        "of the strategy controlled: the most pulses after the first (default: any number)",
        read=int,
        metavar="COUNT",
    )
    memory: int = declare(
        2,
        partial(checked_integer, least=1, most=MAX_MEMORY),
        "of the strategy sequential: the memory's dimension; 1 is none (default 2)",
        read=int,
        metavar="M",
    )


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """What a user may say about how a problem is solved. None of it changes the question."""

    method: str = declare(
        "auto",
        lambda _, value: as_word(value),  # the table of methods knows the names
        "default: the best one that is valid",
        metavar="auto|symmetric|mps|dense",
        always_in_key=True,
    )
    bond_dim: int | None = declare(
        None,
        partial(checked_integer, least=1, most=MAX_BOND_DIM),
        "of the MPS (default: grown automatically)",
        read=int,
        metavar="D",
        always_in_key=True,
    )
    sld_bond_dim: int | None = declare(
        None,
        partial(checked_integer, least=1, most=MAX_SLD_BOND_DIM),
        "of the MPO (default: grown automatically)",
        read=int,
        metavar="CHI",
        always_in_key=True,
    )
    tol: float | None = declare(
        None,
        _tolerance,
        "relative gain at which the search stops",
        measure=Measure.PLAIN,
        always_in_key=True,
    )
    seed: int = declare(
        0,
        partial(checked_integer, least=0),
        "seed of the random starts (default 0)",
        read=int,
        always_in_key=True,
    )
    prove: bool = declare(
        False,
        checked_switch,
        "for sigma_z, prove the upper bound over all times to 0.1%%",
        read=bool,
    )
    budget: float | None = declare(
        None,
        _seconds,
        "end with the best bounds so far after this long; a larger budget goes on from there",
        metavar="SECONDS",
    )

    def __post_init__(self) -> None:
        check_all(self)

    @property
    def has_fixed_bonds(self) -> bool:
        """Whether both bond dimensions are given, which asks for a quick answer."""
        return bool(self.bond_dim and self.sld_bond_dim)


STRATEGY_OPTIONS, SOLVER_OPTIONS = declared(StrategyClass), declared(SolverOptions)
OPTIONS = STRATEGY_OPTIONS | SOLVER_OPTIONS
#: The options that every method and every ceiling takes.
COMMON = frozenset({"time", "method", "tol", "seed", "prove", "budget"})
#: Every parameter of a point, apart from N.
PARAMETERS = MODEL | OPTIONS


def deciding(values: dict[str, Any]) -> dict[str, Any]:
    """Those of a point's parameters that its key is made from."""
    return {
        name: value
        for name, value in values.items()
        if name not in PARAMETERS
        or PARAMETERS[name].always_in_key
        or not is_default(name, PARAMETERS[name], values)
    }


def without_units(values: dict[str, Any], table: dict[str, Any]) -> dict[str, Any]:
    """A user's parameters as bare numbers, joined with the columns of a qubit ``table``.

    Times are in the table's unit. ``laser_adev`` and ``frequency`` become Z.
    """
    values, time_unit = dict(values), table.get("time_unit", 1.0)
    physical = [value for name, value in values.items() if name != "budget"]
    if "laser_adev" in values or has_time_unit(physical):
        table = table | {"has_units": True}
        if "site" not in values | table:
            refuse_default_rates(
                [name for name in ("gamma1", "gamma2") if name not in values | table]
            )
    adev, frequency = values.pop("laser_adev", None), values.pop("frequency", None)
    if adev is not None:
        from erasure_tn.model.laser import coherence_of

        values["laser_coherence"] = coherence_of(adev, frequency, values) / time_unit
    return table | {
        name: PARAMETERS[name].bare(name, value, time_unit) if name in PARAMETERS else value
        for name, value in values.items()
    }


def completed(values: dict[str, Any]) -> dict[str, Any]:
    """The parameters with the missing ones at their defaults: the inverse of ``deciding``."""
    result = {name: parameter.default for name, parameter in PARAMETERS.items()} | values
    for name, parameter in PARAMETERS.items():
        if parameter.follows and result[name] is None:
            result[name] = result[parameter.follows]
    return result
