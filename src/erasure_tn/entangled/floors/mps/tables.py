"""The operators of an MPO site, pulled back through the channel to 2×2 matrices.

Erasure is a classical flag, so a site of L needs 4 + k real coefficients: of 1, σx, σy, σz and of
one projector for each erasure state.

For G = σz and a real input, L has an odd number of σy in every term. Writing σy = −iJ with J real
then makes every table real. A bond index carries the parity of the σy to its left: even at even
positions, odd at odd ones.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from ....numerics.arrays import Array
from ....physics.channel import Channel, output_basis
from ....physics.model import ErasureModel

X, Y = 1, 2  # the positions of σx and σy among the operators
#: A survivor that is nearly pure leaves parts of L without weight. Unchecked, their coefficients
#: grow until the sweep maximises its own rounding errors, and ends above the state's true QFI. A
#: cost on each coefficient, this far above rounding, holds them down.
RIDGE = 1e-9


class Tables(NamedTuple):
    """One kind of qubit's Λ*(O_μ), Λ̇*(O_μ) and Λ*(O_μ† O_ν). The last axis runs over (bra, ket)."""

    plain: Array
    slope: Array
    square: Array


def pulled_back(
    model: ErasureModel, time: float, omega: float, real: bool, ridge: float
) -> list[Tables]:
    """The tables of each kind of qubit. A ``ridge`` can only raise tr(ρL²)."""
    basis = output_basis(model.erasure_states)
    if real:
        basis[Y] *= 1j
    products = basis.conj().swapaxes(1, 2)[:, None] @ basis
    products[np.diag_indices(len(basis))] *= 1 + ridge

    def pull(operators: Array, transfer: Array) -> Array:
        qubit = operators[..., :2, :2].swapaxes(-1, -2).reshape(*operators.shape[:-2], 4)
        flags = np.einsum("...ii->...i", operators)[..., 2:]
        pulled = np.einsum("...o,goi->g...i", np.concatenate([qubit, flags], axis=-1), transfer)
        return pulled[..., [0, 2, 1, 3]]

    value, slope = Channel(model, time, omega=omega).transfer
    parts = [pull(basis, value), pull(basis, -1j * slope if real else slope), pull(products, value)]
    parts = [np.ascontiguousarray(part.real if real else part) for part in parts]
    return [Tables(*kind) for kind in zip(*parts, strict=True)]


def parities(size: int, end: int | None = None) -> Array:
    """The parity of each index of a bond. The bond at the chain's far ``end`` has a single one."""
    return np.arange(size) % 2 if end is None else np.array([end])


@cache
def allowed(left: int, right: int, operators: int, real: bool, last: bool) -> Array:
    """Which coefficients of a site with axes (left, right, operator) may differ from zero."""
    flips = parities(left)[:, None] != parities(right, 1 if last else None)
    return (flips[:, :, None] == (np.arange(operators) == Y)) | (not real)


def hermitian_form(sld: list[Array]) -> list[Array]:
    """The coefficients of 1, σx, σy, … for L = −iA, from those of 1, σx, J, … in the real A.

    A term with 2m + 1 factors J = iσy gains (−1)^m: a sign for each step from odd back to even.
    """
    converted = [site.copy() for site in sld]
    for site in converted:
        site[1::2, :, Y] *= -1
    return converted
