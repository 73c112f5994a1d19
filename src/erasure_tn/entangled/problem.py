"""One point to solve: its options, its size limits and the choice of method.

Everything that can be refused is refused here, before any work starts and without loading numba.
"""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .. import model as models
from ..errors import InputError, unknown
from ..model import ErasureModel, checked_integer, dephased, identical, like_z

METHODS = ("auto", "symmetric", "mps", "dense")
FAMILIES = ("optimal", "squeezed", "squeezed-propagation", "ghz")

MAX_SYMMETRIC_Z = 10_000
MAX_GENERAL = 400
MAX_MPS = 5_000
MAX_SQUEEZED = 1_000
#: The expected number of erased qubits up to which the counting tables are built.
MAX_ERASURES = 2_500
MAX_BOND_DIM = 128
MAX_SLD_BOND_DIM = 32
#: The most numbers that the dense method holds in one array, and the most that ``auto`` lets it.
MAX_DENSE_ENTRIES = 2**24
AUTO_DENSE_ENTRIES = 50_000
_DENSE_BYTES_PER_ENTRY = 200


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Everything that decides a result. ``method`` is never ``"auto"`` once it is built."""

    model: ErasureModel
    n: int
    time: float | None = None
    method: str = "auto"
    family: str = "optimal"
    bond_dim: int | None = None
    sld_bond_dim: int | None = None
    tol: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        models.checked_model(self.model)
        self._set("n", qubit_count(self.model, self.n))
        self._set("seed", checked_integer("seed", self.seed, 0))
        for name, most in (("bond_dim", MAX_BOND_DIM), ("sld_bond_dim", MAX_SLD_BOND_DIM)):
            if getattr(self, name) is not None:
                self._set(name, checked_integer(name, getattr(self, name), 1))
                if getattr(self, name) > most:
                    raise InputError(f"{name} can be at most {most}, got {getattr(self, name)}")
        if self.tol is not None:
            self._set("tol", models.checked_time(self.tol, "tol"))
            if self.tol >= 1:
                raise InputError(f"tol is a relative gain and must be below 1, got {self.tol:g}")
        if self.time is None:
            models.require_noise(self.model)
        else:
            self._set("time", models.usable_time(self.model, self.time))
        if self.method not in METHODS:
            raise unknown("method", self.method, METHODS)
        if self.family not in FAMILIES:
            raise unknown("family", self.family, FAMILIES)
        if self.method == "auto":
            self._set("method", self._best_method())
        self._check_method()

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _best_method(self) -> str:
        if self.family != "optimal":
            return "symmetric"
        if self.bond_dim or self.sld_bond_dim:
            return "mps"
        affordable = dense_entries(self.model, self.n) <= AUTO_DENSE_ENTRIES
        if not identical(self.model) or dephased(self.model):
            return "dense" if affordable else "mps"
        if not models.mergeable(self.model):
            return "dense" if affordable else "symmetric"
        # Away from σz a few qubits can do better in a state that is not symmetric.
        return "dense" if not like_z(self.model) and self.n <= 5 and affordable else "symmetric"

    def _check_method(self) -> None:
        if self.method != "mps" and (self.bond_dim or self.sld_bond_dim):
            raise InputError(f"bond dimensions apply to method 'mps', not to {self.method!r}")
        if self.family != "optimal":
            if self.method != "symmetric" or not identical(self.model) or dephased(self.model):
                raise InputError(
                    f"family {self.family!r} needs the symmetric method: identical qubits "
                    "without dephasing"
                )
            if self.family != "ghz":
                _check_size(self.n, MAX_SQUEEZED, "squeezed states")
            if self.family == "squeezed-propagation" and not like_z(self.model):
                raise InputError(
                    "family 'squeezed-propagation' needs G = σz or equal rates; "
                    "use family 'squeezed', which takes the exact QFI"
                )
        if self.method == "symmetric":
            check_symmetric(self.model, self.n, self.time)
        elif self.method == "dense":
            check_dense(self.model, self.n)
        else:
            if not like_z(self.model):
                _check_size(self.n, MAX_GENERAL, "the MPS method with G ≠ σz")
            _check_size(self.n, MAX_MPS, "the MPS method")
            width = (self.sld_bond_dim or 4) * ((self.sld_bond_dim or 4) + 2)
            _check_memory(48 * self.n * (self.bond_dim or 12) ** 2 * width, "these bond dimensions")

    def parameters(self) -> dict[str, Any]:
        """The model's parameters and the options, in one flat dict."""
        own = {field.name: getattr(self, field.name) for field in fields(self)}
        return models.parameters(own.pop("model")) | own

    @classmethod
    def from_parameters(cls, parameters: dict[str, Any]) -> Problem:
        """The inverse of ``parameters``. Missing names take their defaults."""
        names = {field.name for field in fields(ErasureModel)}
        model = ErasureModel(**{key: parameters[key] for key in names & parameters.keys()})
        return cls(model=model, **{key: parameters[key] for key in parameters.keys() - names})


def qubit_count(model: ErasureModel, n: Any) -> int:
    """N, checked against the number of qubits that the model lists."""
    if n is None and model.size is None:
        raise InputError("n, the number of qubits, is required")
    count = checked_integer("n", model.size if n is None else n, 1)
    if model.size not in (None, count):
        raise InputError(f"n is {count}, but the model lists {model.size} qubits")
    return count


def expected_erasures(model: ErasureModel, n: int, time: float) -> float:
    """The mean number of erasures if every qubit is in the level that decays faster."""
    return -n * math.expm1(-max(models.totals(model)) * time)


def check_symmetric(model: ErasureModel, n: int, time: float | None) -> None:
    """Refuse what the two-mode reduction cannot do."""
    if not identical(model) or dephased(model):
        cause = "dephasing" if identical(model) else "qubits that differ"
        raise InputError(f"the symmetric method cannot describe {cause}; use method 'mps'")
    if not like_z(model):
        _check_size(n, MAX_GENERAL, "the symmetric method with G ≠ σz")
    _check_size(n, MAX_SYMMETRIC_Z, "the symmetric method")
    if time is not None and expected_erasures(model, n, time) > MAX_ERASURES:
        raise InputError(
            f"at time {time:g} about {expected_erasures(model, n, time):.0f} qubits are erased, "
            f"past the symmetric method's limit of {MAX_ERASURES}; the best time is far shorter"
        )


def dense_entries(model: ErasureModel, n: int) -> float:
    """The size of the purified output of ``n`` qubits."""
    width = 2 * models.survivor_rank(model) + 2 * model.erasure_states
    return float(np.power(float(width), min(n, 150)))


def check_dense(model: ErasureModel, n: int) -> None:
    """Refuse a size that the dense method cannot hold."""
    entries = dense_entries(model, n)
    if entries > MAX_DENSE_ENTRIES:
        largest = int(math.log(MAX_DENSE_ENTRIES + 1, dense_entries(model, 1)))
        raise InputError(
            f"the dense method would need {'about' if n <= 150 else 'over'} "
            f"{entries * _DENSE_BYTES_PER_ENTRY / 1e9:.3g} GB of memory for n = {n}; its limit "
            f"for this model is n = {largest}. Use method 'mps' or 'auto'"
        )
    _check_memory(entries * _DENSE_BYTES_PER_ENTRY, f"the dense method at n = {n}")


def _check_size(n: int, most: int, what: str) -> None:
    if n > most:
        raise InputError(f"n = {n} is past the limit of {most} qubits for {what}")


def _check_memory(needed: float, what: str) -> None:
    available = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > available:
        raise InputError(
            f"{what} would need about {needed / 1e9:.3g} GB of memory, "
            f"and this machine has {available / 1e9:.3g} GB"
        )
