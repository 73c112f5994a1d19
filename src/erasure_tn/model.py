"""What is sensed and what decays. All validation of physical input happens here."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[Any]

MAX_ERASURE_STATES = 16
#: Non-zero rates, times and couplings lie between the inverse of this and this.
MAX_MAGNITUDE = 1e60
#: Times end after this many decay times, and at this many of the model's shortest time scale.
DECAY_TIMES = 50.0
LONGEST = 1e7
_AXES = {"x": (1.0, 0.0, 0.0), "y": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}


class Qubits(NamedTuple):
    """The distinct qubits of a model, one for each row."""

    gamma: Array  # (kinds, 2 levels, erasure states)
    dephasing: Array  # (kinds,)
    coupling: Array  # (kinds,)


@dataclass(frozen=True, kw_only=True)
class ErasureModel:
    """Qubits with H = ω G, whose level i decays to erasure state j at rate γᵢⱼ.

    Args:
        gamma1: Decay rate of level |1⟩. A sequence gives one rate for each erasure state, and an
            array of shape (qubits, erasure states) gives each qubit its own.
        gamma2: The same for level |2⟩.
        generator: G, as ``"x"``, ``"y"``, ``"z"`` or an angle in radians from z towards x.
        omega: The frequency at which the QFI is taken. Zero means the limit ω → 0.
        dephasing: Undetected dephasing κ: coherence decays as exp(−κt). A sequence gives one
            value for each qubit.
        coupling: The factor on G. A sequence gives one value for each qubit.

    >>> ErasureModel(gamma1=[0.1, 0.5], gamma2=[0.6, 0.2], generator="x").erasure_states
    2
    >>> ErasureModel.from_qubits(gamma1=[0.9, 1.0, 1.1], gamma2=1.0).size
    3
    """

    gamma1: Any = 1.0
    gamma2: Any = 1.0
    generator: str | float = "z"
    omega: float = 0.0
    dephasing: Any = 0.0
    coupling: Any = 1.0

    def __post_init__(self) -> None:
        gamma1 = _numbers("gamma1", self.gamma1, ndim=2)
        gamma2 = _numbers("gamma2", self.gamma2, ndim=2)
        states = [np.atleast_1d(gamma).shape[-1] for gamma in (gamma1, gamma2)]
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
        values = {
            "gamma1": gamma1.reshape(()) if gamma1.shape == (1,) else gamma1,
            "gamma2": gamma2.reshape(()) if gamma2.shape == (1,) else gamma2,
            "omega": _numbers("omega", self.omega, ndim=0, signed=True),
            "dephasing": _numbers("dephasing", self.dephasing, ndim=1),
            "coupling": _numbers("coupling", self.coupling, ndim=1, signed=True),
        }
        for name, value in values.items():
            object.__setattr__(self, name, _frozen(value))
        object.__setattr__(self, "generator", _generator(self.generator))
        if len(set(self._lengths.values())) > 1:
            found = ", ".join(f"{name} has {size}" for name, size in self._lengths.items())
            raise InputError(f"per-qubit values must have the same length: {found}")
        if not values["coupling"].any():
            raise InputError("coupling is zero for every qubit, so there is no signal to sense")

    @classmethod
    def from_qubits(
        cls,
        *,
        gamma1: ArrayLike,
        gamma2: ArrayLike,
        dephasing: ArrayLike = 0.0,
        coupling: ArrayLike = 1.0,
        generator: str | float = "z",
        omega: float = 0.0,
    ) -> ErasureModel:
        """A model whose sequences hold one value for each qubit; a number applies to all."""
        first, second = _numbers("gamma1", gamma1, ndim=2), _numbers("gamma2", gamma2, ndim=2)
        return cls(
            gamma1=first[:, None] if first.ndim == 1 else first,
            gamma2=second[:, None] if second.ndim == 1 else second,
            dephasing=dephasing,
            coupling=coupling,
            generator=generator,
            omega=omega,
        )

    @property
    def size(self) -> int | None:
        """The number of qubits if the model lists them one by one, otherwise None."""
        return next(iter(self._lengths.values()), None)

    @property
    def erasure_states(self) -> int:
        """The number of erasure states."""
        return int(self._kinds.gamma.shape[2])

    # What follows is for the solvers, and no part of the public interface.

    @cached_property
    def _lengths(self) -> dict[str, int]:
        per_qubit = {"gamma1": 2, "gamma2": 2, "dephasing": 1, "coupling": 1}
        return {
            name: len(getattr(self, name))
            for name, ndim in per_qubit.items()
            if np.ndim(getattr(self, name)) == ndim
        }

    @cached_property
    def _table(self) -> tuple[Qubits, Array]:
        size = self.size or 1
        states = np.atleast_1d(self.gamma1).shape[-1]
        rows = np.column_stack(
            [np.broadcast_to(gamma, (size, states)) for gamma in (self.gamma1, self.gamma2)]
            + [np.broadcast_to(value, size) for value in (self.dephasing, self.coupling)]
        )
        kind = np.zeros(1, dtype=int)
        if size > 1:
            rows, kind = np.unique(rows, axis=0, return_inverse=True)
        return Qubits(rows[:, :-2].reshape(-1, 2, states), rows[:, -2], rows[:, -1]), kind.ravel()

    @cached_property
    def _totals(self) -> tuple[float, float]:
        first, second = shares(self) @ self._kinds.gamma.sum(axis=2)
        return float(first), float(second)

    @property
    def _kinds(self) -> Qubits:
        return self._table[0]


def kinds(model: ErasureModel) -> Qubits:
    """The distinct qubits of the model, in lexicographic order."""
    return model._kinds


def kind_of(model: ErasureModel, n: int) -> Array:
    """For each of ``n`` qubits, its row in ``kinds(model)``."""
    return model._table[1] if model.size else np.zeros(n, dtype=int)


def shares(model: ErasureModel) -> Array:
    """The fraction of the qubits that are of each kind."""
    return np.bincount(model._table[1]) / len(model._table[1])


def one_kind(model: ErasureModel, index: int) -> ErasureModel:
    """The model in which every qubit is of the given kind."""
    gamma, dephasing, coupling = (column[index] for column in kinds(model))
    return _like(model, gamma, dephasing, coupling)


def mean_qubit(model: ErasureModel) -> ErasureModel:
    """Identical qubits with the model's mean rates and root-mean-square coupling."""
    gamma, dephasing, coupling = kinds(model)
    weight = shares(model)
    rms = math.sqrt(weight @ coupling**2)
    return _like(model, np.tensordot(weight, gamma, 1), float(weight @ dephasing), rms)


def _like(model: ErasureModel, gamma: Array, dephasing: float, coupling: float) -> ErasureModel:
    return ErasureModel(
        gamma1=gamma[0],
        gamma2=gamma[1],
        dephasing=dephasing,
        coupling=coupling,
        generator=model.generator,
        omega=model.omega,
    )


def totals(model: ErasureModel) -> tuple[float, float]:
    """Γ₁ and Γ₂, summed over erasure states and averaged over qubits."""
    return model._totals


def noise_scale(model: ErasureModel) -> float:
    """The rate that sets the time scale: the larger Γ plus 2κ, averaged over qubits."""
    return max(totals(model)) + 2 * float(shares(model) @ kinds(model).dephasing)


def direction(model: ErasureModel) -> tuple[float, float, float]:
    """The unit vector n of G = n·σ."""
    if isinstance(model.generator, str):
        return _AXES[model.generator]
    x, z = math.sin(model.generator), math.cos(model.generator)
    return (x if abs(x) > 1e-14 else 0.0, 0.0, z if abs(z) > 1e-14 else 0.0)


def along_z(model: ErasureModel) -> bool:
    """Whether G = ±σz, so that the signal commutes with the noise."""
    return direction(model)[:2] == (0.0, 0.0)


def identical(model: ErasureModel) -> bool:
    """Whether all qubits are alike."""
    return len(kinds(model).coupling) == 1


def dephased(model: ErasureModel) -> bool:
    """Whether any qubit has undetected dephasing."""
    return bool(kinds(model).dephasing.any())


def balanced(model: ErasureModel) -> bool:
    """Whether both levels of each qubit decay alike, so that erasure singles out no direction."""
    gamma = kinds(model).gamma
    return bool(np.array_equal(gamma[:, 0], gamma[:, 1]))


def like_z(model: ErasureModel) -> bool:
    """Whether the problem is that of G = σz, at least after a rotation of the input."""
    return along_z(model) or (balanced(model) and not dephased(model))


def mergeable(model: ErasureModel) -> bool:
    """Whether it tells nothing which erasure state was reached: all (γ₁ⱼ, γ₂ⱼ) are parallel."""
    gamma = kinds(model).gamma
    cross = gamma[:, 0, :, None] * gamma[:, 1, None, :]
    return bool(np.allclose(cross, cross.transpose(0, 2, 1), rtol=1e-12, atol=0))


def survivor_rank(model: ErasureModel) -> int:
    """The number of Kraus operators that leave a qubit unerased."""
    return 1 if not dephased(model) else 2 if along_z(model) else 4


def longest_time(model: ErasureModel) -> float:
    """The time after which double precision no longer resolves the signal."""
    gamma, dephasing, coupling = (column[kinds(model).coupling != 0] for column in kinds(model))
    weakest, strongest = np.sort(gamma.sum(axis=2)).T
    fastest = strongest + 2 * dephasing
    if along_z(model):
        return DECAY_TIMES / float(fastest.min()) if fastest.min() else math.inf
    # A dark level lasts until the signal itself pumps it into the level that decays.
    drive = (model.omega * coupling) ** 2
    pumping = (
        drive * (1 - direction(model)[2] ** 2) * strongest / (fastest**2 + 16 * drive + 1e-300)
    )
    slowest, scale = float((weakest + pumping).min()), max(fastest.max(), drive.max() ** 0.5)
    return min(DECAY_TIMES / max(slowest, 1e-300), LONGEST / max(float(scale), 1e-200))


def parameters(model: ErasureModel) -> dict[str, Any]:
    """The keyword arguments that rebuild the model; JSON can hold them."""
    return {field.name: getattr(model, field.name) for field in fields(model)}


def checked_model(model: Any) -> ErasureModel:
    """``model``, if it is one."""
    if not isinstance(model, ErasureModel):
        raise InputError(f"model must be an ErasureModel, got {type(model).__name__}")
    return model


def checked_time(time: Any, name: str = "time") -> float:
    """``time`` as a positive float."""
    value = float(_numbers(name, time, ndim=0, signed=True))
    if value <= 0:
        raise InputError(f"{name} must be positive, got {value:g}")
    return value


def usable_time(model: ErasureModel, time: Any) -> float:
    """A fixed time at which double precision still resolves the signal."""
    checked = checked_time(time)
    longest = longest_time(model)
    if checked > longest:
        raise InputError(
            f"time {checked:g} is past the limit of {longest:.3g} for these rates, beyond which "
            "the signal is lost in rounding; are the time and the rates in matching units?"
        )
    return checked


def checked_integer(name: str, value: Any, least: int) -> int:
    """``value`` as an int of at least ``least``."""
    whole = isinstance(value, int | np.integer) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        raise InputError(f"{name} must be a whole number, got {value!r}")
    if value < least:
        raise InputError(f"{name} must be at least {least}, got {value}")
    return int(value)


def require_noise(model: ErasureModel) -> None:
    """Refuse to optimise the time of a model whose rate grows without limit."""
    gamma, dephasing, coupling = kinds(model)
    quiet = ~gamma.any(axis=(1, 2)) & (dephasing == 0) & (coupling != 0)
    if quiet.any():
        who = "the model" if quiet.all() else f"qubit {np.argmax(quiet[model._table[1]]) + 1}"
        raise InputError(
            f"{who} has no noise (gamma1, gamma2 and dephasing are zero), so the rate grows "
            "without limit in t: give a non-zero rate or a fixed time"
        )


def _numbers(name: str, value: Any, *, ndim: int, signed: bool = False) -> Array:
    expected = ("a number", "a number or a list of numbers", "a number or an array of numbers")
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"the rows of {name} must have the same length") from None
    if array.dtype.kind not in "iuf" or array.ndim > ndim or array.size == 0:
        raise InputError(f"{name} must be {expected[ndim]}, got {value!r:.80}")
    array = array.astype(float) + 0.0  # adding zero turns −0.0 into 0.0
    size = np.abs(array)
    for bad, rule in (
        (~np.isfinite(array), "must be finite"),
        ((array < 0) & (not signed), "must not be negative"),
        (
            (size > MAX_MAGNITUDE) | ((size > 0) & (size < 1 / MAX_MAGNITUDE)),
            f"must be zero or between {1 / MAX_MAGNITUDE:g} and {MAX_MAGNITUDE:g} in size",
        ),
    ):
        if bad.any():
            raise InputError(f"{name} {rule}, got {array[bad][0]:g}")
    return array


def _frozen(array: Array) -> Any:
    return float(array) if array.ndim == 0 else tuple(_frozen(row) for row in array)


def _generator(value: Any) -> str | float:
    if isinstance(value, str):
        if value.strip().lower() in _AXES:
            return value.strip().lower()
        try:
            value = float(value)
        except ValueError:
            raise InputError(
                f"generator must be x, y, z or an angle in radians, got {value!r}"
            ) from None
    angle = float(_numbers("generator", value, ndim=0, signed=True))
    return {0.0: "z", math.pi / 2: "x"}.get(angle, angle)
