"""The see-saw: update the SLD, update the state, and repeat.

The QFI of an input ψ under the channel Λ is a maximum over Hermitian operators L,

    F(ψ) = max_L  2 tr(ρ̇ L) − tr(ρ L²),        ρ = Λ(|ψ⟩⟨ψ|),

which the symmetric logarithmic derivative (SLD) attains. So any ψ and L give a lower bound on the
best QFI. For a fixed ψ the best L solves a linear system, and for a fixed L the best ψ is the top
eigenvector of 2 Λ̇*(L) − Λ*(L²). With ψ an MPS and L an MPO, both steps are taken one site at a
time, as in one-site DMRG. The rest of the chain enters through its two environments:

        ┌───────┐     ψ*     ┌───────┐
        │       ├─────●──────┤       │      The middle tensor is the site of
        │ left  ├─────■──────┤ right │      2 Λ̇*(L) − Λ*(L²). Its bond is L's bond twice,
        │       ├─────●──────┤       │      for the sum in Λ̇, and its square, for L².
        └───────┘     ψ      └───────┘

The see-saw is that of Macieszczak, arXiv:1312.1356. Its tensor-network form is that of Chabuda,
Dziarmaga, Osborne and Demkowicz-Dobrzański, doi:10.1038/s41467-019-13735-9.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.lower.mps.environments import (
    LINEAR_ROWS,
    advanced,
    closing,
    edge_environment,
    expand,
    with_sld,
    with_state,
)
from erasure_tn.lower.mps.kernels import (
    free_coefficients,
    local_metric,
    move_sld,
    norm_of,
    normal_equations,
    orthonormalise,
    top_vector,
)
from erasure_tn.lower.mps.packed import (
    Packed,
    environment_at,
    layout,
    put_site,
    tables_at,
    take_site,
)
from erasure_tn.lower.mps.tables import Tables
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.lapack import positive_qr
from erasure_tn.runtime.jit import kernel


class Pace(NamedTuple):
    """How far a sweep moves each site.

    Both moves go past their best values, which speeds up the slow modes that span the chain: this
    is successive over-relaxation (Young, doi:10.1090/S0002-9947-1954-0059635-7).

    Attributes:
        lanczos_steps: With none, the state stays as it is.
        state_relaxation: The factor on the state's move.
        sld_relaxation: The factor on the SLD's move.
    """

    lanczos_steps: int
    state_relaxation: float
    sld_relaxation: float


#: From a site's index, its Hermitian see-saw operator and its vector, to its new vector.
SiteUpdate = Callable[[int, Any, Array], Array]
_AT_REST = tuple(Pace(0, 1.0, 1.0))
#: The axis of the right bond in a site of the MPS, and in one of the MPO.
_STATE_BOND, _SLD_BOND = 2, 1
#: Once the terms of a value may be this many times as large as their sum, it is contracted again.
_CANCELLATION = 1e5
#: The two contractions must then agree to this share.
_CONFIRMED = 1e-8


def sweep(
    state: list[Array],
    sld: list[Array],
    tables: Tables,
    pace: Pace,
    update: SiteUpdate | None = None,
) -> tuple[list[Array], list[Array], float]:
    """The MPS and the MPO after one sweep, and the F/t² that they attain.

    They may come in any gauge. A sweep whose value is spoilt by rounding gives zero. An ``update``
    takes the place of the Lanczos steps, and the forward pass then runs as plain Python.
    """
    ket, operator = Packed.copy_of(state), Packed.copy_of(sld)
    arguments = _arguments(ket, operator, tables)
    _pass(False, _AT_REST, None, *arguments)
    forward = getattr(_pass, "py_func", _pass) if update else _pass
    move = update and partial(_updated, update)
    try:
        _, signal, square = forward(True, tuple(pace), move, *arguments)[0, :, 0, 0].tolist()
    except np.linalg.LinAlgError:  # an environment has overflowed
        return state, sld, 0.0
    state, sld, value = ket.sites(), operator.sites(), best_value(signal.real, square.real)
    if _may_be_spoilt(signal, square, sld, environments=arguments[3][0]):
        again = best_value(*moments(state, sld, tables))  # from the other end, in another gauge
        value = value if abs(again - value) <= _CONFIRMED * value else 0.0
    return state, sld, value


def _updated(update: SiteUpdate, site: int, opening: Array, far: Array, start: Array) -> Array:
    """A site after the caller's own update."""
    from scipy.sparse.linalg import LinearOperator

    rows, columns = start.shape

    def applied(vector: Array) -> Array:
        opened = opening.reshape(-1, rows) @ vector.reshape(rows, columns)
        return (opened.reshape(rows, -1) @ far.reshape(-1, columns)).ravel()

    operator = LinearOperator((start.size, start.size), applied, applied, dtype=start.dtype)
    moved = np.asarray(update(site, operator, start.flatten()))
    fits = moved.size == start.size and np.can_cast(moved.dtype, start.dtype, "same_kind")
    if not (fits and np.isfinite(moved).all() and moved.any()):
        raise InputError(
            f"update must return {start.size} finite numbers of the type {start.dtype} for "
            f"site {site}, and not all zeros"
        )
    return np.array(moved.reshape(rows, columns), dtype=start.dtype, order="C")


def _may_be_spoilt(signal: complex, square: complex, sld: list[Array], environments: Array) -> bool:
    """Whether a sweep's tr(ρ̇L) and tr(ρL²) may be small differences of large terms.

    L's gauge is orthonormal in the product of the sites' own states. On a state like GHZ that
    metric can be off by 2ᴺ. It shows in L's norm, in the environments, or as an imaginary part.
    """
    norm, largest = float(np.vdot(sld[-1], sld[-1])), max(environments.view(float).max(), 1.0)
    is_real = all(abs(each.imag) <= _CONFIRMED * abs(each) for each in (signal, square))
    least, most = square.real / _CANCELLATION, square.real * _CANCELLATION / largest
    return not (is_real and least < norm < most)


def _arguments(ket: Packed, operator: Packed, tables: Tables) -> tuple[Any, ...]:
    """The chains, the tables, room for the right environments, and the mirror symmetry."""
    bonds = zip(ket.shapes[:, 2].tolist(), operator.shapes[:, 1].tolist(), strict=True)
    levels = tables.noise.shape[1]
    shapes, starts = layout(tuple(((chi + LINEAR_ROWS) * chi, levels, d, d) for d, chi in bonds))
    environments = np.empty(starts[-1], dtype=ket.data.dtype), shapes, starts
    return tuple(ket), tuple(operator), tuple(tables), environments, tables.mirror


@kernel
def _pass(
    forward: bool,
    pace: Any,
    move: Any,
    state: Any,
    sld: Any,
    stacked: Any,
    environments: Any,
    mirror: int,
) -> Array:
    """Move the orthogonality centre of both chains to the far end, and contract the whole.

    The backward pass only brings them into canonical form, and stores the right ``environments``.
    The forward pass is the see-saw. A pass is one kernel, since at small bonds a call from Python
    costs as much as a site does.
    """
    amplitudes, shapes, _ = state
    n, levels = len(shapes), tables_at(stacked, 0).noise.shape[1]
    behind = edge_environment(amplitudes, levels, forward)
    steps, state_relaxation, sld_relaxation = pace
    state_rest, sld_rest = np.empty((1, 1), dtype=behind.dtype), np.empty((1, 1))
    state_rest[0, 0] = sld_rest[0, 0] = 1
    nothing_left = sld_rest
    for done in range(n):
        i, last = done if forward else n - 1 - done, done == n - 1
        state_site = take_site(state, i, _STATE_BOND, forward, state_rest)
        sld_site = take_site(sld, i, _SLD_BOND, forward, sld_rest)
        (bond, inputs, far_bond), (size, far_size, _) = state_site.shape, sld_site.shape
        tables, matrix = tables_at(stacked, i), state_site.reshape(bond * inputs, far_bond)
        metric = local_metric(matrix, tables, mirror)
        near = ahead = environment_at(environments, i)

        # Update the SLD: solve the linear system of its site.
        if forward:
            near = np.empty(((size + LINEAR_ROWS) * size, levels, bond, bond), dtype=behind.dtype)
            free = free_coefficients(sld_site, tables.sectors, mirror, last)
            opened = with_state(behind, state_site, tables)
            system, residual = normal_equations(opened, ahead, sld_site, tables, metric, free)
            move_sld(sld_site, free, system, residual, sld_relaxation)
        sld_rest = nothing_left if last else orthonormalise(sld_site, metric)

        # Update the state: move its site towards the top eigenvector.
        expand(behind, size, near)
        operator = with_sld(near, sld_site, tables, forward)
        if move is not None:
            matrix = move(i, operator, closing(ahead, sld_rest), matrix)
        elif steps:
            matrix = top_vector(operator, closing(ahead, sld_rest), matrix, steps, state_relaxation)

        # Move on: keep an isometry, and hand the normalised rest to the next site.
        isometry, state_rest = positive_qr(matrix)
        scale = 1 / norm_of(state_rest)
        for j in range(state_rest.size):
            state_rest.flat[j] *= scale
        behind = advanced(operator, isometry, far_size)
        put_site(state, i, _STATE_BOND, forward, isometry.reshape(state_site.shape))
        put_site(sld, i, _SLD_BOND, forward, sld_site)
    return behind


def best_value(signal: float, square: float) -> float:
    """The largest 2x tr(ρ̇L) − x² tr(ρL²) over x."""
    return signal**2 / square if square > 0 else 0.0


def moments(state: list[Array], sld: list[Array], tables: Tables) -> tuple[float, float]:
    """tr(ρ̇L) and tr(ρL²) of a normalised state."""
    arguments = _arguments(Packed.copy_of(state), Packed.copy_of(sld), tables)
    whole = _pass(False, _AT_REST, None, *arguments)
    signal, _, square = whole.real[0, :, 0, 0].tolist()
    return signal, square
