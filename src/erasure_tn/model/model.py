"""What is sensed and what decays."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import InitVar, dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.experiment.laser import coherence_of
from erasure_tn.experiment.registers import Qubits
from erasure_tn.experiment.scheme import PAULI, Scheme, scheme_of
from erasure_tn.model.checks import AXES, DUST, Checked, checked_array, checked_integer
from erasure_tn.model.parameters import (
    CHECKS,
    DEFAULT_RATE,
    GATES,
    MODEL,
    NAMED,
    SLOW,
    TWO_ENSEMBLES,
    UNSEEN,
    Default,
    ModelParameters,
    Quantities,
    check_all,
    is_left_out,
    refuse_default_rates,
    undeclared,
)
from erasure_tn.model.site import FIRST_TWO, Site, qubit_first, unchecked
from erasure_tn.model.units import Measure, Quantity, has_time_unit
from erasure_tn.numerics.arrays import Array

MAX_ERASURE_STATES = 16
#: The most qubits over which rates are spread, as in a table.
MAX_SPREAD = 100_000
ONE_TIME = "a site from Kraus operators has one time"
CORRELATED_IN_WORDS = "shared_dephasing with a correlation_length, or on qubits that differ"
_NEED_TIMES = {"omega", "spread"}
#: The distinct qubits are sorted by these, in this order, which stored certificates rely on.
_BY_QUBIT = tuple(
    dict.fromkeys(
        ("gamma1", "gamma2", "dephasing", "coupling", "excitation", *NAMED[:-1], "t2_star")
    )
)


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
        stretch: That exponent, from 1 to 2.
        shared_dephasing: The rate at which each qubit's coherence falls by a phase that its
            neighbours share. It needs G = σz.
        differential: Whether the qubits are two ensembles: the first half has the signal G, the
            second −G, and their common phase is lost in each shot. It needs G = σz, identical
            qubits, and no noise but erasure.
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
        timed = written["t2_star"] is not None
        self._needs("stretch", defaults, timed, "t2_star", "the time of the slow dephasing")
        self._check_dephasing("shared_dephasing" not in defaults)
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
        if self.t2_star and (self.site or any(_axis(self.generator)[:2])):
            raise InputError("t2_star needs G = σz, and cannot be combined with a site yet")
        if self.correlation_length and not self.shared_dephasing:
            if not has_shared:
                raise InputError("correlation_length needs shared_dephasing, the noise's rate")
            object.__setattr__(self, "correlation_length", None)
        if self.site and self.shared_dephasing and (self.correlation_length or self.spread):
            name = "a spread" if self.spread else "a correlation_length"
            raise InputError(f"shared_dephasing with {name} cannot be combined with a site yet")
        if self.shared_dephasing and (self.prior or self.laser_coherence):
            raise InputError("shared_dephasing cannot be combined with a prior or a laser yet")

    def _check_ensembles(self) -> None:
        if cause := undeclared(self, MODEL, TWO_ENSEMBLES):
            raise InputError(f"differential cannot be combined with {cause} yet")
        if self.size or any(_axis(self.generator)[:2]):
            raise InputError("differential needs G = σz, and identical qubits that are not listed")
        if self.erasure_states > 1:
            raise InputError("differential cannot be combined with several erasure states yet")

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
        return kinds(self).scheme.levels - 2 if self.site else _states(self.gamma1)

    # What follows is for the solvers, and no part of the public interface.

    @cached_property
    def _lengths(self) -> dict[str, int]:
        return {
            name: len(getattr(self, name))
            for name, parameter in MODEL.items()
            if _axes(getattr(self, name)) == parameter.qubit_axes > 0
        }

    @cached_property
    def _rows(self) -> tuple[dict[str, Array], Array]:
        """The values of each distinct qubit by parameter, a row for each; and each qubit's kind."""
        size, states, factors = self.size or 1, _states(self.gamma1), _factors(self)
        widths = [states if MODEL[name].qubit_axes == 2 else 1 for name in _BY_QUBIT]
        columns = [
            np.broadcast_to(np.reshape(_number(self, name), (-1, width)), (size, width))
            * (
                factors[:, None]
                if MODEL[name].measure is Measure.RATE
                else np.ones((len(factors), 1))
            )
            for name, width in zip(_BY_QUBIT, widths, strict=True)
        ]
        rows, kind = np.hstack(columns), np.zeros(1, dtype=int)
        if len(rows) > 1:
            rows, kind = np.unique(rows, axis=0, return_inverse=True)
        return dict(
            zip(_BY_QUBIT, np.hsplit(rows, np.cumsum(widths)[:-1]), strict=True)
        ), kind.ravel()

    @cached_property
    def _qubits(self) -> Qubits:
        if self.site:
            scheme, factors = scheme_of(self.site), _factors(self)
            rates = np.outer(factors, np.ones(len(scheme.jumps)))
            return Qubits(scheme=scheme, rates=rates, coupling=np.full(len(rates), scheme.coupling))
        rows = self._rows[0]
        noises = tuple(name for name in _BY_QUBIT if name in UNSEEN and rows[name].any())
        rates = np.hstack(
            [rows["gamma1"], rows["gamma2"], *(rows[x] * MODEL[x].weight for x in noises)]
        )
        scheme = _named_scheme(self.erasure_states, _axis(self.generator), noises)
        return Qubits(scheme=scheme, rates=rates, coupling=rows["coupling"][:, 0])

    @cached_property
    def _totals(self) -> tuple[float, float]:
        first, second = shares(self) @ kinds(self).erasure
        return float(first), float(second)


def _number(model: ErasureModel, name: str) -> Any:
    """A parameter's value, with infinity for a time that is not set."""
    return math.inf if (value := getattr(model, name)) is None else value


def _factors(model: ErasureModel) -> Array:
    """Each qubit's factor on its rates; only one if they are not spread over a known N."""
    if not model.spread or (model._count or 1) == 1:
        return np.ones(1)
    return 1 + model.spread * np.linspace(-1, 1, model._count or 1)


@lru_cache(maxsize=64)
def _named_scheme(states: int, axis: tuple[float, float, float], noises: tuple[str, ...]) -> Scheme:
    """The site of the named parameters, with each jump at a rate of 1."""
    one = np.eye(2 + states)
    jumps = [np.outer(state, level) for level in one[:2] for state in one[2:]]
    jumps += [np.pad(np.array(MODEL[name].jump), (0, states)) for name in noises]
    signal = np.pad(np.tensordot(axis, PAULI, 1), (0, states))
    return Scheme(unchecked(signal, np.array(jumps, dtype=complex)))


def _axis(generator: str | float) -> tuple[float, float, float]:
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


def kinds(model: ErasureModel) -> Qubits:
    """The distinct qubits of the model, in lexicographic order."""
    return model._qubits


def kind_of(model: ErasureModel, n: int) -> Array:
    """For each of ``n`` qubits, its row in ``kinds(model)``."""
    return model._rows[1] if model.size or len(model._rows[1]) > 1 else np.zeros(n, dtype=int)


def shares(model: ErasureModel) -> Array:
    """The fraction of the qubits that are of each kind."""
    return np.bincount(model._rows[1]) / len(model._rows[1])


def one_kind(model: ErasureModel, index: int) -> ErasureModel:
    """The model in which every qubit is of the given kind."""
    return _blend(model, np.arange(len(shares(model))) == index, kinds(model).coupling[index])


def mean_qubit(model: ErasureModel) -> ErasureModel:
    """Identical qubits with the model's mean rates and root-mean-square coupling."""
    return _blend(model, shares(model), math.sqrt(shares(model) @ kinds(model).coupling ** 2))


def _blend(model: ErasureModel, weights: Array, coupling: float) -> ErasureModel:
    if site := model.site:
        if model.spread:
            jumps = site.jumps * math.sqrt(weights @ _factors(model))
            site = Site(site.signal, jumps, site.hamiltonian, site.erased, site.qubit)
        return replace(model, site=site, spread=0.0, _count=None)
    rows = dict(model._rows[0])
    slow, chosen = rows.pop("t2_star")[:, 0], np.flatnonzero(weights)
    means: dict[str, Any] = {name: np.squeeze(weights @ each) for name, each in rows.items()}
    if model.t2_star:
        rate = float(weights @ (1 / slow))
        means["t2_star"] = 1 / rate if np.ptp(1 / slow[chosen]) else float(slow[chosen[0]])
    means |= {"coupling": coupling, "spread": 0.0, "_count": None}
    if correlated(model):  # one qubit alone cannot tell who shares its noise
        means["dephasing"] = means["dephasing"] + model.shared_dephasing
        means |= {"shared_dephasing": 0.0, "correlation_length": None}
    return replace(model, **means)


def with_more_dephasing(model: ErasureModel, rate: float) -> ErasureModel:
    """The model with ``rate`` added to each qubit's dephasing. A spread is written out."""
    rows, kind = model._rows
    if len(kind) == 1:
        return replace(model, dephasing=(np.array(model.dephasing) + rate).tolist())
    listed: dict[str, Any] = {
        name: values[kind] if MODEL[name].qubit_axes == 2 else values[kind, 0]
        for name, values in rows.items()
    }
    listed |= {"dephasing": listed["dephasing"] + rate, "t2_star": model.t2_star}
    return replace(model, **listed, spread=0.0, _count=None)


def with_erasure(model: ErasureModel, rates: Array, turned: bool = False) -> ErasureModel:
    """The mean qubit with these two erasure rates as all its noise; if ``turned``, with G = σz."""
    mean = without(mean_qubit(model), UNSEEN | GATES | SLOW)
    named: dict[str, Any] = {"gamma1": rates[0], "gamma2": rates[1]} | (
        {"generator": "z"} if turned else {}
    )
    if not mean.site:
        return replace(mean, **named)
    axis, one = AXES["z"] if turned else direction(mean), np.eye(3)
    matrix = np.pad(np.tensordot(axis, PAULI, 1), (0, 1)) * kinds(mean).coupling[0]
    jumps = [math.sqrt(rate) * np.outer(one[2], one[i]) for i, rate in enumerate(rates)]
    return replace(mean, site=Site(matrix, jumps))


def as_erasure(model: ErasureModel) -> ErasureModel:
    """The mean qubit, with all its noise taken as erasure into one state."""
    return with_erasure(model, pace(mean_qubit(model))[0])


def turned_to_z(model: ErasureModel) -> ErasureModel:
    """A model that commutes with its noise, in the frame in which G = σz."""
    if kinds(model).scheme.covariant:
        return model
    if not (site := model.site):
        return replace(model, generator="z")
    matrix = np.diag(np.pad([1.0, -1.0], (0, site.levels - 2))) * kinds(model).scheme.coupling
    return replace(model, site=Site(matrix, qubit_first(site).jumps, qubit=FIRST_TWO))


def without(model: ErasureModel, names: Collection[str]) -> ErasureModel:
    """The model with these parameters at their defaults."""
    changed = {x: MODEL[x].default for x in names if getattr(model, x) != MODEL[x].default}
    return replace(model, **changed) if changed else model


def signal(model: ErasureModel) -> float:
    """g², the square of the largest coupling."""
    return float((kinds(model).coupling ** 2).max())


def totals(model: ErasureModel) -> tuple[float, float]:
    """Γ₁ and Γ₂, summed over erasure states and averaged over qubits."""
    return model._totals


def slow_times(model: ErasureModel) -> Array:
    """T₂* of each kind of qubit, which is infinite without slow dephasing."""
    return model._rows[0]["t2_star"][:, 0]


def slow_decay(model: ErasureModel, time: float) -> Array:
    """(t/T₂*)^stretch of each kind: −log of the coherence that slow dephasing leaves."""
    return np.minimum(time / slow_times(model), 1e100) ** model.stretch


def slow_rate(model: ErasureModel, time: float) -> Array:
    """The derivative of ``slow_decay``, which never falls."""
    return model.stretch / slow_times(model) * (time / slow_times(model)) ** (model.stretch - 1)


def pace(model: ErasureModel) -> Array:
    """By kind and level, the rate that sets the scale of times. No bound may rest on it."""
    slow = 1 / slow_times(model)[:, None]
    return kinds(model).noise + 2 * (slow + model.shared_dephasing * correlated(model))


def noise_scale(model: ErasureModel) -> float:
    """The rate that sets the time scale: the noisier level's, averaged over qubits."""
    return float((shares(model) @ pace(model)).max())


def direction(model: ErasureModel) -> tuple[float, float, float]:
    """The unit vector n of G = n·σ."""
    return kinds(model).scheme.direction if model.site else _axis(model.generator)


def gated(model: ErasureModel) -> bool:
    """Whether its entangling gates err."""
    return bool(model.gate_error or model.gate_erasure)


def checked(model: ErasureModel) -> bool:
    """Whether its erasure checks take time or err."""
    return any(getattr(model, name) for name in CHECKS)


def correlated(model: ErasureModel) -> bool:
    """Whether shared dephasing must be followed qubit by qubit: see ``correlation.py``."""
    return bool(model.shared_dephasing) and bool(
        model.correlation_length or model.spread or len(shares(model)) > 1
    )


def collective_dephasing(model: ErasureModel) -> float:
    """The rate of shared dephasing, if that is one phase on identical qubits; otherwise zero."""
    return 0.0 if correlated(model) else model.shared_dephasing


def has_prior(model: ErasureModel) -> bool:
    """Whether a shot has an unknown common phase: from a prior, a laser or shared dephasing."""
    return bool(model.prior or model.laser_coherence or collective_dephasing(model))


def shares_a_phase(model: ErasureModel) -> bool:
    """Whether even the information of unentangled qubits does not add, and so depends on N."""
    return has_prior(model) or model.differential or correlated(model)


def odd_obstacle(model: ErasureModel, n: int) -> str | None:
    """Why ``n`` qubits cannot be the model's two ensembles, if so."""
    if model.differential and n % 2:
        return f"differential needs an even n, as each ensemble has half the qubits; got {n}"
    return None


def prior_in_words(model: ErasureModel) -> str:
    """Which of those the model has."""
    return "shared_dephasing" if model.shared_dephasing else "a prior" if model.prior else "a laser"


def misread(model: ErasureModel) -> bool:
    """Whether the count at the end of a shot can be wrong."""
    return bool(model.readout_error or model.missed_erasure)


def prior_obstacle(model: ErasureModel) -> str | None:
    """Why the model's prior or laser has no meaning yet, if so."""
    what = prior_in_words(model)
    if (has_prior(model) or correlated(model)) and not kinds(model).scheme.covariant:
        return f"{what} needs G = σz; nothing is known yet for another generator"
    if has_prior(model) and len(kinds(model).coupling) > 1:
        return f"{what} needs identical qubits; nothing is known yet for qubits that differ"
    if model.laser_coherence and signal(model) != 1:
        return "a laser needs a coupling of 1, as its noise is that of the qubits' own phase"
    return None
