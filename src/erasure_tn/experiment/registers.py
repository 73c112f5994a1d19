"""The distinct qubits of a model: one site, with a row of rates and a coupling for each kind."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from erasure_tn.experiment.scheme import Scheme
from erasure_tn.numerics.arrays import Array

#: Exponents end here, where nothing is left of a qubit and a larger one would only overflow.
FULL_DECAY = 200.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Qubits:
    """Every rate below is read off the site's jumps."""

    scheme: Scheme
    rates: Array  # (kinds, jumps): the factor on each jump's rate
    coupling: Array  # (kinds,)

    @cached_property
    def _flows(self) -> Array:
        """The rate from each input level into each level. Shape (kinds, 2, levels)."""
        scheme = self.scheme
        if scheme.fixed is None:
            return np.tensordot(self.rates, np.abs(scheme.jumps[:, :, :2].swapaxes(1, 2)) ** 2, 1)
        rows, columns = scheme.places
        chances = scheme.fixed[0, rows == columns][np.argsort(rows[rows == columns])][:, ::3].real
        return np.maximum(chances.T[None], 0) / (scheme.site.time or 1)

    @cached_property
    def gamma(self) -> Array:
        """The rates out of the qubit. Shape (kinds, 2 levels, other levels)."""
        return self._flows[:, :, 2:]

    @cached_property
    def flips(self) -> Array:
        """The rates from each level into the other. Shape (kinds, 2)."""
        return self._flows[:, [0, 1], [1, 0]]

    @cached_property
    def dephasing(self) -> Array:
        """κ, the rest of the rate at which ρ₁₂ decays. Shape (kinds,)."""
        scheme = self.scheme
        if scheme.fixed is None:
            return self.rates @ (np.abs(scheme.jumps[:, 0, 0] - scheme.jumps[:, 1, 1]) ** 2 / 2)
        # A site of one time has no rates. This one only gives the searches their scale.
        return np.array([max(1 - abs(scheme.fixed[0, 1, 1]), 0.0) / (scheme.site.time or 1)])

    @cached_property
    def returns(self) -> bool:
        """Whether a jump leads from another level back into the qubit."""
        return bool(self.scheme.jumps[:, :2, 2:].any())

    @property
    def erasure(self) -> Array:
        """Γ₁ and Γ₂, summed over the other levels. Shape (kinds, 2)."""
        return self.gamma.sum(axis=2)

    @cached_property
    def noise(self) -> Array:
        """The erasure rates that would lose as much information for G = σz: Γ + flips + 2κ.

        Unless the site is phase-covariant they only set the scale of times, and count every jump.
        """
        scheme, direct = self.scheme, self.erasure + self.flips + 2 * self.dephasing[:, None]
        if scheme.fixed is not None and scheme.covariant:
            kept, c = scheme.fixed[0, [3, 0], [3, 0]].real, abs(scheme.fixed[0, 1, 1])
            return np.clip(np.log(kept / c**2), 0, FULL_DECAY)[None] / (scheme.site.time or 1)
        if scheme.named or scheme.covariant or scheme.fixed is not None:
            return direct
        others = np.flatnonzero(scheme.reached.diagonal())[2:]
        live = [level for level in others.tolist() if level not in scheme.erased]
        losses = np.tensordot(self.rates, (np.abs(scheme.jumps[:, :, live]) ** 2).sum(axis=1), 1)
        # A level that is coupled with the strength Ω to one that decays at Γ decays at 4Ω²/Γ.
        drive = 4 * (np.abs(scheme.site.hamiltonian[:2, live]) ** 2).sum(axis=1)
        fastest = losses.max(axis=1, initial=0)[:, None]
        through = fastest * drive / (fastest**2 + 2 * drive + 1e-300) if drive.any() else fastest
        return direct + through

    @property
    def coherence(self) -> Array:
        """The rate at which the coherence between the levels decays. Shape (kinds,)."""
        return (self.erasure + self.flips).mean(axis=1) + self.dephasing

    def upright(self, levels: Array) -> Array:
        """Values by kind and level, swapped for the qubits whose coupling opposes the others'."""
        opposed = (self.coupling < 0) & (self.coupling.max() > 0)
        return np.where(opposed[:, None], levels[:, ::-1], levels)
