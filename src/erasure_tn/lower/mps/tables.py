"""The operators of an MPO site, pulled back through the channel to matrices on the input.

Erasure is a classical flag, so a site of L needs 4 + k real coefficients: of 1, σx, σy, σz and of
one projector for each erasure state. In general it needs d² for each sector of d levels.

For G = σz and a real input, L has an odd number of σy in every term. Writing σy = −iJ with J real
then makes every table real. A bond index carries the parity of the σy to its left: even at even
positions, odd at odd ones.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment import correlation
from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.scheme import PAULI
from erasure_tn.lower.mps.kernels import is_free
from erasure_tn.numerics.arrays import Array

X, Y = 1, 2  # the positions of σx and σy among the operators
#: A survivor that is nearly pure leaves parts of L without weight. Unchecked, their coefficients
#: grow until the sweep maximises its own rounding errors, and ends above the state's true QFI. A
#: cost on each coefficient, this far above rounding, holds them down.
RIDGE = 1e-9


_ANCILLA = np.array([np.eye(2), *PAULI])


class Form(NamedTuple):
    """Whether a chain's arithmetic is real, and whether each site has an ancilla."""

    real: bool
    ancillas: bool

    @classmethod
    def of(cls, state: list[Array], experiment: Experiment) -> Form:
        return cls(not np.iscomplexobj(state[0]), state[0].shape[1] > experiment.dimension)


class Tables(NamedTuple):
    """Λ*(O_μ), Λ̇*(O_μ) and Λ*(O_μ† O_ν). The first axis is the kind, and the last (bra, ket)."""

    plain: Array
    slope: Array
    square: Array
    legs: tuple[int, ...]  # as long as the site has input levels
    noise: Array  # the site of the shared dephasing's MPO: (bra and ket, left bond, right bond)
    sectors: Array  # for each operator, the sector of the output on which it acts
    kinds: Array  # of each site


def site_basis(experiment: Experiment, ancillas: bool) -> Array:
    """The operators of an MPO site. With an ancilla, each comes times its 1, σx, σy and σz."""
    basis = experiment.registers.scheme.basis
    return np.array([np.kron(x, y) for x in basis for y in _ANCILLA]) if ancillas else basis


def pulled_back(
    experiment: Experiment, n: int, time: float, omega: float, form: Form, exact: bool = False
) -> Tables:
    """The tables of a chain. ``exact`` ones have no ridge, and twice the levels that are needed."""
    scheme, d = experiment.registers.scheme, experiment.dimension
    basis, (rows, columns) = scheme.basis.copy(), scheme.places
    if form.real:
        basis[Y] *= 1j
    products = basis.conj().swapaxes(1, 2)[:, None] @ basis

    def pull(operators: Array, transfer: Array, others: Array) -> Array:
        pulled = np.einsum("...o,goi->g...i", operators[..., columns, rows], transfer)
        pulled = pulled.reshape(*pulled.shape[:-1], d, d).swapaxes(-1, -2)
        pulled = np.kron(pulled, others[None]) if form.ancillas else pulled
        pulled = pulled.reshape(*pulled.shape[:-2], -1)
        return np.ascontiguousarray(pulled.real if form.real else pulled)

    value, slope = Channel(experiment, time, omega=omega).transfer
    square = pull(products, value, _ANCILLA[:, None] @ _ANCILLA)
    square *= 1 + (not exact) * RIDGE * np.eye(square.shape[1])[:, :, None]
    plain, slope = (pull(basis, x, _ANCILLA) for x in (value, -1j * slope if form.real else slope))
    legs = (0,) * (2 * d if form.ancillas else d)
    levels = correlation.levels_needed(experiment, n, time)
    qubit = np.arange(len(legs)) * 2 // len(legs)  # the qubit's level in each level of the site
    noise = correlation.noise_site(experiment, time, 2 * levels - 1 if exact else levels)
    noise = noise[qubit[:, None], qubit].reshape(-1, *noise.shape[2:])
    sector_of = {level: i for i, sector in enumerate(scheme.sectors) for level in sector}
    sectors = np.array([sector_of[level] for level in basis.any(axis=2).argmax(axis=1).tolist()])
    sectors = np.repeat(sectors, len(_ANCILLA) if form.ancillas else 1)
    return Tables(plain, slope, square, legs, noise, sectors, experiment.registers.kind_of(n))


def odd_operator(real: bool) -> int:
    """The operator that changes the parity of a bond index; −1 if the indices have none."""
    return Y if real else -1


@cache
def allowed(left: int, right: int, operators: int, real: bool, last: bool) -> Array:
    """Which coefficients of an MPO site can be non-zero."""
    places = np.indices((left, right, operators))
    return np.vectorize(is_free)(*places, odd_operator(real), last)


def hermitian_form(sld: list[Array]) -> list[Array]:
    """The coefficients of 1, σx, σy, … for L = −iA, from those of 1, σx, J, … in the real A.

    A term with 2m + 1 factors J = iσy gains (−1)^m: a sign for each step from odd back to even.
    """
    converted = [site.copy() for site in sld]
    for site in converted:
        site[1::2, :, Y] *= -1
    return converted
