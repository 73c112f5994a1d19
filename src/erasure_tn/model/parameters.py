"""The one declaration of each parameter of the model.

The command line, specs, qubit tables, keys, query columns, filters and plots all read it from here.
The solver's options are declared in the same way, in ``options.py``.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, fields
from functools import cache, partial
from typing import TYPE_CHECKING, Any, TypeAlias

from erasure_tn.errors import InputError
from erasure_tn.model.checks import (
    LASER_NOISES,
    checked_axis,
    checked_choice,
    checked_fault,
    checked_limit,
    checked_limits,
    checked_numbers,
    checked_probability,
    checked_rates,
    checked_switch,
    checked_width,
)
from erasure_tn.model.units import Measure, Quantity, bare, listed, written

if TYPE_CHECKING:
    from erasure_tn.model.site import Site


@dataclass(frozen=True)
class Parameter:
    """What the package knows of a parameter, apart from its physics.

    Attributes:
        default: Its value if it is not given. A default of None is not checked.
        check: Takes the name and a value, and gives the value in its usual form or raises.
        help: Its line on the command line. Without one it has no flag and no key in a spec.
        measure: What it measures, if it is a number that may have a unit.
        read: Turns the flag's text into a value, which may still have its unit.
        metavar: Stands for the value in the help.
        follows: The parameter whose value it takes if it is not given.
        always_in_key: Whether keys hold it even at its default. Only the parameters of the first
            store format do, so that no later one changes the key of a stored point.
        qubit_axes: The number of axes of the form that gives each qubit its own value, or 0.
        headers: Its other names in a qubit table.
        jump: For a noise inside the qubit, its jump operator, whose rate is ``weight`` times it.
            That is all that the engines, the ceilings and the limits need to know of a noise.
        phase: For a noise that all the qubits share, the scale and the power of t of its phase's
            variance, from its value and the model. That too is all that the solvers need.
        symbol: Its name in the title of a plot: the paper's symbol in TeX, or else words.
        axis: The label of a plot against it. Without one there is no such plot.
    """

    default: Any
    check: Callable[[str, Any], Any]
    help: str = ""
    measure: Measure | None = None
    read: Callable[[str], Any] = str
    metavar: str | None = None
    follows: str | None = None
    always_in_key: bool = False
    qubit_axes: int = 0
    headers: tuple[str, ...] = ()
    jump: tuple[tuple[complex, complex], tuple[complex, complex]] | None = None
    weight: float = 1.0
    phase: Callable[[float, Any], tuple[float, float]] | None = None
    symbol: str = ""
    axis: str = ""

    def bare(self, name: str, value: Any, time_unit: float = 1.0) -> Any:
        """``value`` without its unit, with times in ``time_unit`` seconds."""
        return bare(name, value, self.measure, time_unit) if self.measure else value


def declare(default: Any, check: Callable[[str, Any], Any], help: str = "", **more: Any) -> Any:
    """A dataclass field that is a ``Parameter``."""
    return field(default=default, metadata={"parameter": Parameter(default, check, help, **more)})


@cache
def declared(owner: Any) -> dict[str, Parameter]:
    """The parameters among a dataclass's fields, by name."""
    return {item.name: item.metadata["parameter"] for item in fields(owner) if item.metadata}


def check_all(instance: Any) -> None:
    """Put each parameter of a frozen dataclass through its check."""
    for name, parameter in declared(instance.__class__).items():
        value = getattr(instance, name)
        if not is_left_out(value) and (value is not None or parameter.default is not None):
            object.__setattr__(instance, name, parameter.check(name, parameter.bare(name, value)))


def is_default(name: str, parameter: Parameter, values: dict[str, Any]) -> bool:
    """Whether leaving the parameter out of ``values`` would change nothing."""
    followed = parameter.follows and values[name] == values.get(parameter.follows)
    return bool(values[name] == parameter.default or followed)


def undeclared(owner: Any, parameters: dict[str, Parameter], takes: Collection[str]) -> str | None:
    """The first of ``owner``'s parameters that is neither at its default nor among ``takes``."""
    values = {name: getattr(owner, name) for name in parameters}
    for name, parameter in parameters.items():
        if name not in takes and not is_default(name, parameter, values):
            return name
    return None


def rates(text: str) -> str | tuple[str, ...]:
    """A rate, or rates separated by commas."""
    parts = listed(text)
    if len({bool(each.unit) for each in map(written, parts) if each.number}) > 1:
        raise InputError(
            f"{text!r} has a decimal comma, or a rate without its unit; "
            "write decimal points, and give each rate its unit"
        )
    if found := re.fullmatch(r"(\d+),(\d+)(?![\d.])([^,]*)", text):
        whole, rest, unit = found.groups()
        raise InputError(
            f"{text!r} may have a decimal comma; write {whole}.{rest}{unit} for one rate, or "
            f"{whole}.0,{rest}{unit} for the rates into two erasure states"
        )
    return parts[0] if len(parts) == 1 else tuple(parts)


def checked_site(name: str, value: Any) -> Any:
    """A ``Site``, or the one whose JSON a file holds."""
    from erasure_tn.model.site import Site, from_text

    if isinstance(value, str) and value.startswith("{"):
        return from_text(value)
    if not isinstance(value, Site):
        raise InputError(
            f"{name} must be a Site, got {value!r:.60}; load_site reads one from a file"
        )
    return value


#: One value, one for each erasure state or qubit, or a table of them.
Quantities: TypeAlias = "Quantity | Iterable[Quantity] | Iterable[Iterable[Quantity]]"


class Default(float):
    """A default that can be told from the same number, given."""


class DefaultWord(str):
    """The same for a word."""


DEFAULT_RATE = Default(1.0)


def is_left_out(value: Any) -> bool:
    """Whether a value stands only because none was given."""
    return isinstance(value, Default | DefaultWord)


def refuse_default_rates(names: Collection[str]) -> None:
    """Refuse erasure rates that were left at their default, beside a number that has a unit."""
    if names:
        raise InputError(
            f"{' and '.join(names)} must be given, as other numbers have units and the default "
            "of 1 has none; give a rate such as 0.05/s, a lifetime such as 20s, or 0 for no decay"
        )


_rate_by_qubit = partial(checked_numbers, ndim=1)


def _checked_stretch(name: str, value: Any) -> float:
    stretch = checked_numbers(name, value)
    if not 1 <= stretch <= 2:
        raise InputError(f"{name} must be from 1 to 2, got {stretch:g}")
    return stretch


@dataclass(frozen=True, kw_only=True)
class ModelParameters:
    """The fields of ``ErasureModel``."""

    gamma1: Quantities = declare(
        DEFAULT_RATE,
        checked_rates,
        "erasure rate of |1>, or one for each erasure state (default: 1, if gamma2 is 1)",
        measure=Measure.RATE,
        read=rates,
        metavar="RATE[,...]",
        always_in_key=True,
        qubit_axes=2,
        symbol=r"$\Gamma_1$",
    )
    gamma2: Quantities = declare(
        DEFAULT_RATE,
        checked_rates,
        "the same for |2> (default: 1, if no number has a unit)",
        measure=Measure.RATE,
        read=rates,
        metavar="RATE[,...]",
        always_in_key=True,
        qubit_axes=2,
        symbol=r"$\Gamma_2$",
    )
    generator: str | float = declare(
        "z",
        checked_axis,
        "G; an angle is in radians from z towards x (default z)",
        metavar="x|y|z|ANGLE",
        always_in_key=True,
        axis=r"angle $\theta$ of $G$ from $\sigma_z$ [rad]",
    )
    omega: float = declare(
        0.0,
        partial(checked_numbers, signed=True),
        "the frequency sensed; 0 means the limit omega -> 0 (default)",
        measure=Measure.ANGULAR,
        always_in_key=True,
        symbol=r"$\omega$",
        axis=r"frequency $\omega$ [$\Gamma$]",
    )
    dephasing: Quantities = declare(
        0.0,
        _rate_by_qubit,
        "undetected dephasing (default 0)",
        measure=Measure.RATE,
        metavar="RATE",
        always_in_key=True,
        qubit_axes=1,
        headers=("kappa", "gammaphi"),
        jump=((1, 0), (0, -1)),
        weight=0.5,
        symbol="dephasing",
        axis=r"dephasing $\kappa$ [$\Gamma$]",
    )
    coupling: Quantities = declare(
        1.0,
        partial(checked_numbers, ndim=1, signed=True),
        measure=Measure.PLAIN,
        always_in_key=True,
        qubit_axes=1,
        headers=("g",),
    )
    decay: Quantities = declare(
        0.0,
        _rate_by_qubit,
        "rate of undetected jumps from |2> to |1> (default 0)",
        measure=Measure.RATE,
        metavar="RATE",
        qubit_axes=1,
        headers=("gammadown",),
        jump=((0, 1), (0, 0)),
        symbol="decay",
    )
    excitation: Quantities = declare(
        0.0,
        _rate_by_qubit,
        "rate of undetected jumps from |1> to |2> (default 0)",
        measure=Measure.RATE,
        metavar="RATE",
        qubit_axes=1,
        headers=("gammaup",),
        jump=((0, 0), (1, 0)),
        symbol="excitation",
    )
    dead_time: float = declare(
        0.0,
        checked_numbers,
        "time lost after each measurement (default 0)",
        measure=Measure.TIME,
        metavar="TIME",
        symbol="dead time",
        axis=r"dead time [$1/\Gamma$]",
    )
    reset_time: float | None = declare(
        None,
        checked_numbers,
        "time lost after each detected erasure (default: the dead time)",
        measure=Measure.TIME,
        metavar="TIME",
        follows="dead_time",
        symbol="reset time",
        axis=r"reset time [$1/\Gamma$]",
    )
    max_time: float | None = declare(
        None,
        checked_limit,
        "the longest shot (default: no limit)",
        measure=Measure.TIME,
        metavar="TIME",
        symbol="longest shot",
        axis=r"longest shot [$1/\Gamma$]",
    )
    prior: float = declare(
        0.0,
        checked_numbers,
        "standard deviation of a Gaussian prior on omega (default 0: omega is known)",
        measure=Measure.ANGULAR,
        metavar="SIGMA",
        symbol="prior",
        axis=r"width of the prior on $\omega$ [$\Gamma$]",
    )
    laser_coherence: float | None = declare(
        None,
        checked_limit,
        "the laser's coherence time Z (default: a perfect laser)",
        measure=Measure.TIME,
        metavar="TIME",
        symbol="laser coherence",
        axis=r"coherence time $Z$ of the laser [$1/\Gamma$]",
    )
    laser_noise: str = declare(
        DefaultWord("flicker"),
        partial(checked_choice, known=LASER_NOISES),
        "the laser's frequency noise (default flicker)",
        metavar="|".join(LASER_NOISES),
        symbol="laser noise",
    )
    max_phase_width: float = declare(
        Default(0.5),
        checked_width,
        "with a laser, the cap on the phase's spread that keeps a lock on its fringe (default 0.5)",
        measure=Measure.ANGLE,
        metavar="RADIANS",
        symbol="phase cap",
        axis=r"cap $\delta_\mathrm{max}$ on the phase's width [rad]",
    )
    readout_error: float = declare(
        0.0,
        checked_probability,
        "chance that a surviving qubit is read as the other level (default 0)",
        measure=Measure.PLAIN,
        metavar="P",
        symbol="readout error",
        axis="readout error",
    )
    missed_erasure: float = declare(
        0.0,
        checked_probability,
        "chance that an erased qubit is read as a level, either one alike (default 0)",
        measure=Measure.PLAIN,
        metavar="P",
        symbol="missed erasures",
        axis="share of the erasures that is missed",
    )
    site: Site | None = declare(None, checked_site)
    spread: float = declare(
        0.0,
        checked_probability,
        "the qubits' rates are evenly spaced from 1 - S to 1 + S times those given (default 0)",
        measure=Measure.PLAIN,
        metavar="S",
        symbol="spread",
        axis="spread of the rates",
    )
    gate_error: float = declare(
        0.0,
        checked_fault,
        "chance that an entangling layer depolarises a qubit (default 0)",
        measure=Measure.PLAIN,
        metavar="P",
        symbol="gate error",
        axis="gate error $p$",
    )
    gate_erasure: float = declare(
        0.0,
        checked_fault,
        "chance that an entangling layer erases a qubit (default 0)",
        measure=Measure.PLAIN,
        metavar="P",
        symbol="gate erasure",
        axis="gate erasure $q$",
    )
    check_interval: float = declare(
        0.0,
        checked_numbers,
        "the least time between two erasure checks (default 0)",
        measure=Measure.TIME,
        metavar="TIME",
        symbol="check interval",
        axis=r"least time between checks [$1/\Gamma$]",
    )
    check_false_alarm: float = declare(
        0.0,
        checked_probability,
        "chance that a check discards a survivor (default 0)",
        measure=Measure.PLAIN,
        metavar="P",
        symbol="false alarms",
        axis="false alarms of a check, $f$",
    )
    check_miss: float = declare(
        0.0,
        checked_probability,
        "chance that a check overlooks an erased qubit (default 0)",
        measure=Measure.PLAIN,
        metavar="P",
        symbol="misses",
        axis="misses of a check, $m$",
    )
    check_dephasing: float = declare(
        0.0,
        checked_probability,
        "share of a survivor's coherence that a check destroys (default 0)",
        measure=Measure.PLAIN,
        metavar="P",
        symbol="check dephasing",
        axis="dephasing by a check, $d$",
    )
    t2_star: Quantities | None = declare(
        None,
        checked_limits,
        "slow dephasing: coherence also falls by exp(-(t/T2*)^stretch) (default: none)",
        measure=Measure.TIME,
        metavar="TIME",
        qubit_axes=1,
        symbol=r"$T_2^*$",
        axis=r"$T_2^*$ [$1/\Gamma$]",
    )
    stretch: float = declare(
        Default(2.0),
        _checked_stretch,
        "the exponent of slow dephasing, from 1 to 2 (default 2)",
        measure=Measure.PLAIN,
        metavar="P",
        symbol="stretch",
        axis="stretch of the slow dephasing",
    )
    shared_dephasing: float = declare(
        Default(0.0),
        checked_numbers,
        "rate at which coherence falls by a phase that all the qubits share (default 0)",
        measure=Measure.RATE,
        metavar="RATE",
        phase=lambda rate, model: (2 * rate, 1.0),
        symbol="shared dephasing",
        axis=r"shared dephasing $s$ [$\Gamma$]",
    )
    shared_t2_star: float | None = declare(
        None,
        checked_limit,
        "like --t2-star, but by a phase that all the qubits share (default: none)",
        measure=Measure.TIME,
        metavar="TIME",
        phase=lambda time, model: (2 / time**model.stretch, model.stretch),
        symbol=r"shared $T_2^*$",
        axis=r"shared $T_2^*$ [$1/\Gamma$]",
    )
    differential: bool = declare(
        False,
        checked_switch,
        "two ensembles of N/2 qubits with opposite signals, whose common phase is lost",
        read=bool,
        symbol="two ensembles",
    )
    correlation_length: float | None = declare(
        None,
        checked_limit,
        "qubits i and j share their dephasing with the correlation exp(-|i-j|/L) (default: all do)",
        measure=Measure.PLAIN,
        metavar="L",
        symbol="correlation length",
        axis="correlation length $L$ [qubits]",
    )


MODEL = declared(ModelParameters)

#: Every protocol lists the parameters that it takes, from these groups, and
#: refuses any other. A new parameter joins no group, so it is refused until someone adds it.
ERASURE = frozenset({"gamma1", "gamma2", "generator", "omega", "coupling", "site", "spread"})
#: The noises inside the qubit. They need no entry: whatever takes them reads them from the site.
UNSEEN = frozenset(name for name, parameter in MODEL.items() if parameter.jump)
TIMES = frozenset({"dead_time", "reset_time", "max_time"})
#: The noises of a common phase. They need no entry either.
SHARED = frozenset(name for name, parameter in MODEL.items() if parameter.phase)
#: What gives all the qubits one unknown phase.
PRIOR = SHARED | {"prior", "laser_coherence", "laser_noise", "max_phase_width"}
#: Noise that neighbours share, or qubits that differ. It is an MPO along the chain.
CORRELATED = SHARED | {"correlation_length"}
#: Dephasing that has no rate, as it is slow.
SLOW = frozenset({"t2_star", "stretch"})
READOUT = frozenset({"readout_error", "missed_erasure"})
GATES = frozenset({"gate_error", "gate_erasure"})
CHECKS = frozenset({"check_interval", "check_false_alarm", "check_miss", "check_dephasing"})
#: The noises and costs that a noise budget takes away, one at a time.
REMOVABLE = tuple(
    name
    for name in MODEL
    if name in UNSEEN | TIMES | SHARED | READOUT | GATES | CHECKS
    or name in ("t2_star", "prior", "laser_coherence", "spread")
)
#: All that two ensembles can have so far.
TWO_ENSEMBLES = MODEL.keys() - READOUT - {"site", "prior", "correlation_length"}
#: The parameters from which a site is built, if the model is not given one.
NAMED = (*(x for x in MODEL if MODEL[x].qubit_axes and x not in SLOW), "generator")
