"""A result as users hold it: a bracket that can be printed, saved and drawn."""

from __future__ import annotations

import os
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.model.checks import checked_integer
from erasure_tn.model.units import Quantity
from erasure_tn.numerics.arrays import Array
from erasure_tn.report.summary import as_html, as_text
from erasure_tn.report.words import STOPS, notes_of, words_of
from erasure_tn.solve.result import Bracket
from erasure_tn.states.guess import ENSEMBLES, Guess, of_qubits
from erasure_tn.states.sizes import MAX_SITES
from erasure_tn.store import records
from erasure_tn.store.saving import save_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from quimb.tensor import MatrixProductOperator, MatrixProductState


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Bracket):
    """The bracket ``rate ≤ ℑ_ent/(NT) ≤ upper``, with the state that attains ``rate``.

    Attributes:
        ceiling: The bound behind ``upper``: its ``kind``, ``rate``, ``time`` and ``certificate``.
    """

    @property
    def stopped(self) -> str:
        """Why the search stopped, in words."""
        return STOPS[self.stop_code]

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know about this result, in words, such as that a simple state beats it."""
        return notes_of(self)

    def mps(self, bond_dim: int = 64) -> MatrixProductState:
        """The state of the N qubits as a quimb MPS, with bonds of at most ``bond_dim``."""
        from erasure_tn.lower.mps.builders import as_mps
        from erasure_tn.states.networks import to_mps

        if self.n > MAX_SITES:
            raise InputError(f"an MPS is given up to n = {MAX_SITES}")
        guess = of_qubits(self._guess)
        if guess.basis == ENSEMBLES:
            guess = Guess("qubits", [self.amplitudes()])
        sites = as_mps(guess, checked_integer("bond_dim", bond_dim, 1)) * guess.copies
        idle = np.eye(sites[0].shape[1], 1)[None]
        return to_mps(sites + [idle] * (self.n - len(sites)))

    @cached_property
    def sld(self) -> MatrixProductOperator | None:
        """For the MPS method, the logarithmic derivative as a quimb MPO; otherwise None."""
        if not self.measurement.mpo:
            return None
        from erasure_tn.states.networks import to_mpo

        return to_mpo(self.measurement.mpo, self._probe.basis)

    def observable(self) -> Array:
        """The observable L as a matrix on all the qubits' levels, for a few qubits.

        With ρ the output and ρ̇ its derivative by ω, F = 2 tr(ρ̇L) − tr(ρL²) gives ``rate``.
        """
        from erasure_tn.solve.observable import observable_of

        return observable_of(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result to an HDF5 file, which ``load_result`` and the commands read.

        A result that is already there is kept in ``set-aside/`` beside it, with a warning, if it
        answers another problem or has a higher floor. Any other file is never overwritten.
        """
        save_result(self, words_of(self), path)

    def plot(self, kind: str | None = None, *, frequency: Quantity | None = None) -> Figure:
        """A matplotlib figure of this result, which a notebook shows.

        Args:
            kind: ``"states"``, ``"husimi"``, ``"protocol"``, ``"shot"``, ``"rule"``,
                ``"schedule"`` or ``"convergence"``. By default the protocol, rule or schedule if
                there is one, and otherwise the state.
            frequency: A clock's frequency, with which ``"shot"`` shows σ_y in place of the rate.
        """
        from erasure_tn.report.figures import figure_of

        return figure_of(self, kind, frequency)

    def __str__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)


def as_result(bracket: Bracket) -> Result:
    return Result(**{item.name: getattr(bracket, item.name) for item in fields(bracket)})


def load_result(path: str | os.PathLike[str]) -> Result:
    """One finished point, whole, from a store's file or from ``solve --save``.

    Args:
        path: The HDF5 file.

    Returns:
        The result, with its state, its measurement and the certificate of its upper bound.

    Raises:
        InputError: If the file is missing, or holds a point that is not finished.
        StoreError: If it is damaged, or is from a later release.

    Examples:
        >>> import tempfile, erasure_tn as et
        >>> store = tempfile.mkdtemp()
        >>> et.entangled_limit(et.ErasureModel(), 2).save(f"{store}/two.h5")
        >>> round(load_result(f"{store}/two.h5").rate, 4)
        1.5698
    """
    return as_result(records.load_bracket(path))
