"""What is sensed and what decays."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import InitVar, dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.model.checks import AXES, Checked, checked_array, checked_integer
from erasure_tn.model.laser import coherence_of
from erasure_tn.model.parameters import (
    DEFAULT_RATE,
    MODEL,
    NAMED,
    SHARED,
    TWO_ENSEMBLES,
    Default,
    ModelParameters,
    Quantities,
    check_all,
    is_left_out,
    refuse_default_rates,
    undeclared,
)
from erasure_tn.model.site import scheme_of
from erasure_tn.model.units import Quantity, has_time_unit
from erasure_tn.numerics.rounding import DUST

MAX_ERASURE_STATES = 16
#: The most qubits over which rates are spread, as in a table.
MAX_SPREAD = 100_000
ONE_TIME = "a site from Kraus operators has one time"
_NEED_TIMES = {"omega", "spread"}


@dataclass(frozen=True, kw_only=True)
class ErasureModel(ModelParameters):
    """Qubits with H = ω G, whose level i decays to erasure state j at rate γᵢⱼ.

    Every rate, time and angle may have a unit: as text such as ``"100 ms"``, or as a quantity of
    pint or astropy. It is then converted to seconds. A rate given as a time is a lifetime.

    Args:
        gamma1: Decay rate of level |1⟩. A sequence gives one rate for each erasure state, and an
            array of shape (qubits, erasure states) gives each qubit its own.
        gamma2: The same for level |2⟩. Both are 1 by default, which takes it as the unit of all
            rates. So any other gamma2 needs gamma1, and any number with a unit needs both.
        generator: G, as ``"x"``, ``"y"``, ``"z"`` or an angle in radians from z towards x.
        omega: The frequency at which the QFI is taken. Zero means the limit ω → 0.
        dephasing: Undetected dephasing κ: coherence decays as exp(−κt). A sequence gives one
            value for each qubit, as it does for the next three.
        coupling: The factor on G.
        decay: The rate of the undetected jump |1⟩⟨2|.
        excitation: The rate of the undetected jump |2⟩⟨1|.
        dead_time: The time lost after each measurement, so that a rate is F/(N (t + dead_time)).
        reset_time: The time lost after each detected erasure. None means the dead time.
        max_time: The longest shot. With it, a model may have no noise at all.
        prior: The standard deviation of a Gaussian prior on ω.
        laser_coherence: A clock laser's coherence time Z, which brings its own prior.
        laser_noise: ``"white"``, ``"flicker"`` or ``"random-walk"``.
        max_phase_width: With a laser, the cap on the phase's spread δ that limits a shot.
        readout_error: The chance that a surviving qubit is read as the other level.
        missed_erasure: The chance that an erased qubit is read as a level, either one alike.
        site: A qubit of your own, in place of the generator and all the rates above.
        spread: Qubit i of N has every rate times the i-th of N factors from 1 − S to 1 + S.
        gate_error: The chance that an entangling layer depolarises a qubit.
        gate_erasure: The chance that it erases one.
        check_interval: The least time between two erasure checks.
        check_false_alarm: The chance that a check discards a survivor.
        check_miss: The chance that a check overlooks an erased qubit.
        check_dephasing: The share of a survivor's coherence that a check destroys.
        t2_star: Slow dephasing: each qubit's coherence also falls by exp(−(t/T₂*)^stretch), afresh
            in each shot. It needs G = σz. A sequence gives one value for each qubit.
        stretch: That exponent, and that of ``shared_t2_star``, from 1 to 2.
        shared_dephasing: The rate at which each qubit's coherence falls by a phase that its
            neighbours share. It needs G = σz.
        shared_t2_star: Like ``t2_star``, but by a phase that the neighbours share.
        differential: Whether the qubits are two ensembles: the first half has the signal G, the
            second −G, and their common phase is lost in each shot. It needs G = σz. A laser or
            shared dephasing then changes nothing.
        correlation_length: The shared phases of qubits i and j have the correlation
            exp(−|i − j|/L). None means that all the qubits have one phase.
        laser_adev: The laser's Allan deviation at 1 s, in place of ``laser_coherence``.
        frequency: The clock's frequency, which ``laser_adev`` needs.

    Raises:
        InputError: If a value is out of range or has the wrong unit, or two of them contradict each
            other.

    Examples:
        >>> ErasureModel(gamma1=[0.1, 0.5], gamma2=[0.6, 0.2], generator="x").erasure_states
        2
        >>> ErasureModel.from_qubits(gamma1=[0.9, 1.0, 1.1], gamma2=1.0).size
        3
    """

    laser_adev: InitVar[float | None] = None
    frequency: InitVar[Quantity | None] = None
    _count: int | None = field(default=None, repr=False)  # the N over which the rates are spread
    _in_seconds: bool = field(default=False, repr=False, compare=False)  # whether units were given

    def __post_init__(self, laser_adev: Any, frequency: Any) -> None:
        written = {name: getattr(self, name) for name in MODEL}
        if laser_adev is not None or frequency is not None:
            coherence = coherence_of(laser_adev, frequency, written)
            object.__setattr__(self, "laser_coherence", coherence)
        given, rates = self.laser_coherence is not None, self.gamma1
        defaults = [name for name in MODEL if is_left_out(written[name])]
        check_all(self)
        timed = check_units(self, *written.values(), None if laser_adev is None else "1 s")
        if timed or (self.site and self.site._has_units):
            object.__setattr__(self, "_in_seconds", True)
        if default_rates(self) == ["gamma1"] and self.gamma2 != DEFAULT_RATE:
            raise InputError(
                "gamma1 must be given beside gamma2, as its default of 1 is for rates in units of "
                "gamma2; give 0 for a level that does not decay"
            )
        if self.site:
            self._leave_rates_to_site(defaults)
        if self.spread and self._lengths:
            raise InputError("spread makes the qubits differ, but these are listed one by one")
        if self.laser_coherence and self.prior:
            raise InputError(
                "a laser brings its own prior; give prior or laser_coherence, not both"
            )
        for name in ("laser_noise", "max_phase_width"):
            self._needs(name, defaults, given, "laser_coherence", "the laser's coherence time")
        slow = "shared_t2_star" if self.shared_t2_star else "t2_star"
        timed = written["t2_star"] is not None or written["shared_t2_star"] is not None
        self._needs("stretch", defaults, timed, slow, "the time of the slow dephasing")
        self._check_dephasing(any(written[x] is not None and x not in defaults for x in SHARED))
        states = [_states(gamma) for gamma in (self.gamma1, self.gamma2)]
        if states[0] != states[1]:
            raise InputError(
                "gamma1 and gamma2 must have the same length, one rate for each erasure state; "
                f"got {states[0]} and {states[1]}"
            )
        if states[0] > MAX_ERASURE_STATES:
            raise InputError(
                f"at most {MAX_ERASURE_STATES} erasure states are supported, got {states[0]}; "
                "for rates that differ by qubit use --qubits or ErasureModel.from_qubits"
            )
        if len(set(self._lengths.values())) > 1:
            found = ", ".join(f"{name} has {size}" for name, size in self._lengths.items())
            raise InputError(f"per-qubit values must have the same length: {found}")
        if not np.any(np.array(self.coupling)):
            raise InputError("coupling is zero for every qubit, so there is no signal to sense")
        if self.differential:
            self._check_ensembles()
        listed = states[0] == self.size or hasattr(rates, "iloc")
        if _axes(self.gamma1) == 1 and listed and not isinstance(rates, Checked):
            raise InputError(
                f"gamma1 and gamma2 may be the rates of {states[0]} qubits, or those into "
                f"{states[0]} erasure states; for the first use ErasureModel.from_qubits, and for "
                "the second give plain lists, with a row for each qubit if the qubits differ"
            )

    def _needs(self, name: str, defaults: list[str], given: bool, other: str, what: str) -> None:
        """Refuse a parameter that only shapes the ``other`` noise, if that was not ``given``."""
        if name not in defaults and not given:
            raise InputError(f"{name} needs {other}, {what}")
        if not getattr(self, other) or getattr(self, name) == MODEL[name].default:
            object.__setattr__(self, name, MODEL[name].default)

    def _check_dephasing(self, has_shared: bool) -> None:
        if self.t2_star and (self.site or any(axis_of(self.generator)[:2])):
            raise InputError("t2_star needs G = σz, and cannot be combined with a site yet")
        shared = undeclared(self, MODEL, MODEL.keys() - SHARED)
        if self.correlation_length and not shared:
            if not has_shared:
                raise InputError("correlation_length needs shared_dephasing, the noise's rate")
            object.__setattr__(self, "correlation_length", None)
        if self.site and shared and (self.correlation_length or self.spread):
            name = "a spread" if self.spread else "a correlation_length"
            raise InputError(f"{shared} with {name} cannot be combined with a site yet")

    def _check_ensembles(self) -> None:
        if cause := undeclared(self, MODEL, TWO_ENSEMBLES):
            raise InputError(f"differential cannot be combined with {cause} yet")
        if any(axis_of(self.generator)[:2]):
            raise InputError("differential needs G = σz")

    def _leave_rates_to_site(self, defaults: list[str]) -> None:
        for name in NAMED:
            default = MODEL[name].default
            if name not in defaults and (
                isinstance(default, Default) or getattr(self, name) != default
            ):
                raise InputError(
                    f"{name} is given beside a site, which has all the rates and the signal; "
                    "put it into the site, or leave it out"
                )
            object.__setattr__(self, name, default)
        if (
            self.site
            and self.site.time
            and (cause := undeclared(self, MODEL, MODEL.keys() - _NEED_TIMES))
        ):
            raise InputError(f"{ONE_TIME} and one ω, so it cannot have {cause}")

    @classmethod
    def from_qubits(
        cls, *, gamma1: Quantities, gamma2: Quantities, **others: object
    ) -> ErasureModel:
        """A model whose sequences hold one value for each qubit; a number applies to all.

        It takes the same keywords as ``ErasureModel``.
        """
        first, second = (
            checked_array(name, MODEL[name].bare(name, rates), ndim=2)
            for name, rates in (("gamma1", gamma1), ("gamma2", gamma2))
        )
        return cls(
            gamma1=first[:, None] if first.ndim == 1 else first,
            gamma2=second[:, None] if second.ndim == 1 else second,
            **cast(dict[str, Any], others),
        )

    @property
    def size(self) -> int | None:
        """The number of qubits if the model lists them one by one, otherwise None."""
        return next(iter(self._lengths.values()), None)

    @property
    def erasure_states(self) -> int:
        """The number of erasure states."""
        return (
            scheme_of(self.site).levels - len(self.site.qubit)
            if self.site
            else _states(self.gamma1)
        )

    # What follows is for the solvers, and no part of the public interface.

    @cached_property
    def _lengths(self) -> dict[str, int]:
        return {
            name: len(getattr(self, name))
            for name, parameter in MODEL.items()
            if _axes(getattr(self, name)) == parameter.qubit_axes > 0
        }

    @cached_property
    def _compiled(self) -> list[Any]:
        """Where ``compile.py`` keeps its result."""
        return []


def axis_of(generator: str | float) -> tuple[float, float, float]:
    if isinstance(generator, str):
        return AXES[generator]
    x, z = math.sin(generator), math.cos(generator)
    return (x if abs(x) > DUST else 0.0, 0.0, z if abs(z) > DUST else 0.0)


def _axes(value: Any) -> int:
    return 1 + _axes(value[0]) if isinstance(value, tuple) else 0


def _states(gamma: Any) -> int:
    if not isinstance(gamma, tuple):
        return 1
    return len(gamma[0] if isinstance(gamma[0], tuple) else gamma)


def checked_model(model: Any) -> ErasureModel:
    """``model``, if it is one."""
    if not isinstance(model, ErasureModel):
        raise InputError(f"model must be an ErasureModel, got {type(model).__name__}")
    return model


def default_rates(model: ErasureModel) -> list[str]:
    """The erasure rates that were not given, and so have their default of 1."""
    left = (name for name in ("gamma1", "gamma2") if isinstance(getattr(model, name), Default))
    return [] if model.site else list(left)


def check_units(model: ErasureModel, *written: Any) -> bool:
    """Whether any of the values has a unit of time. Both erasure rates must then be given."""
    if timed := has_time_unit(written):
        refuse_default_rates(default_rates(model))
    return timed


def require_only(model: Any, takes: Collection[str], who: str) -> None:
    """Refuse what is no model, or one that sets a parameter which ``who`` does not declare."""
    if cause := undeclared(checked_model(model), MODEL, takes):
        raise InputError(f"{who} cannot describe the parameter {cause}")


def parameters(model: ErasureModel) -> dict[str, Any]:
    """The keyword arguments that rebuild the model; JSON can hold them."""
    by_name = {name: getattr(model, name) for name in MODEL}
    return (
        by_name | {"gamma1": None, "gamma2": None, "site": model.site._text}
        if model.site
        else by_name
    )


def model_among(values: dict[str, Any]) -> ErasureModel:
    """The model whose parameters are among ``values``. Missing ones take their defaults."""
    by_name = {name: values[name] for name in MODEL if values.get(name) is not None}
    if isinstance(by_name.get("gamma1"), list | tuple):
        by_name["gamma1"] = Checked(by_name["gamma1"])
    return ErasureModel(**by_name)


def sized(model: ErasureModel, n: int | None) -> ErasureModel:
    """The model with its spread laid over ``n`` qubits, or over as many as it was before."""
    if not model.spread or (n or model._count) == model._count is not None:
        return model
    if n is None:
        raise InputError("with a spread the qubits depend on N; give n")
    return replace(model, _count=checked_integer("n", n, 1, MAX_SPREAD))


def without(model: ErasureModel, names: Collection[str]) -> ErasureModel:
    """The model with these parameters at their defaults."""
    changed = {x: MODEL[x].default for x in names if getattr(model, x) != MODEL[x].default}
    return replace(model, **changed) if changed else model
