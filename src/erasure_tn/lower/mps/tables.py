"""The operators of an MPO site, pulled back through the channel to matrices on the input.

Erasure is a classical flag, so a site of L needs 4 + k real coefficients: of 1, σx, σy, σz and of
one projector for each erasure state. In general it needs d² for each sector of d levels.

Two kinds of model have a mirror symmetry under which the best input is real. Writing σy = −iJ with
J real then makes every table real, and a sweep several times as quick. Each bond index carries the
parity of the σy to its left.

- For G = σz, L has an odd number of σy in every term.
- For a G across the axis of the noise, a turn about that axis makes G = σy. The channel is then
  real, and L has an even number of σy in every term.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment import correlation
from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.local_channel import Kind, local_channel
from erasure_tn.experiment.probe import Probe
from erasure_tn.lower.mps.kernels import ACROSS, ALONG, COMPLEX, Y, is_free, is_odd
from erasure_tn.numerics.arrays import Array

X = 1  # the position of σx among the operators
#: A survivor that is nearly pure leaves parts of L without weight. Unchecked, their coefficients
#: grow until the sweep maximises its own rounding errors, and ends above the state's true QFI. A
#: cost on each coefficient, this far above rounding, holds them down.
RIDGE = 1e-9


_probe = lru_cache(maxsize=8)(Probe)


class Form(NamedTuple):
    """A chain's mirror symmetry, which is ``COMPLEX`` for none, and the probe on each site."""

    mirror: int
    probe: Probe

    @classmethod
    def of(cls, state: list[Array], experiment: Experiment) -> Form:
        mirror = COMPLEX if np.iscomplexobj(state[0]) else mirror_of(experiment)
        ancillas = state[0].shape[1] > experiment.dimension
        return cls(mirror, _probe(experiment.registers.scheme, ancillas))

    @property
    def real(self) -> bool:
        return self.mirror != COMPLEX


@lru_cache(maxsize=8)
def mirror_of(experiment: Experiment) -> int:
    """The mirror symmetry that an experiment has."""
    channel = local_channel(experiment)
    if channel.phase_covariant:
        return ALONG
    tilted = channel.kind in Kind.ERASURE | Kind.NOISY_ERASURE
    return ACROSS if tilted and not experiment.registers.direction[2] else COMPLEX


def frame_of(experiment: Experiment, mirror: int) -> Array:
    """The phase of each input level in the frame in which a chain is real."""
    x, y, _ = experiment.registers.direction
    return np.array([1, y - 1j * x]) if mirror == ACROSS else np.ones(experiment.dimension)


class Tables(NamedTuple):
    """Λ*(O_μ), Λ̇*(O_μ) and Λ*(O_μ† O_ν). The first axis is the kind, and the last (bra, ket)."""

    plain: Array
    slope: Array
    square: Array
    legs: tuple[int, ...]  # as long as the site has input levels
    noise: Array  # the site of the shared dephasing's MPO: (bra and ket, left bond, right bond)
    sectors: Array  # for each operator, the sector of the output on which it acts
    kinds: Array  # of each site
    mirror: int


def pulled_back(
    experiment: Experiment, n: int, time: float, omega: float, form: Form, exact: bool = False
) -> Tables:
    """The tables of a chain. ``exact`` ones have no ridge, and twice the levels that are needed."""
    probe, d, basis = form.probe, form.probe.dimension, form.probe.basis.copy()
    phases = frame_of(experiment, form.mirror).repeat(probe.partner)
    turn = np.outer(phases, phases.conj())
    basis[:, :d, :d] *= turn
    if form.real:
        basis[Y] *= 1j
    products = basis.conj().swapaxes(1, 2)[:, None] @ basis
    rows, columns = np.nonzero(probe.coherent)

    def pull(operators: Array, transfer: Array) -> Array:
        pulled = operators[..., columns, rows].reshape(-1, len(rows)) @ transfer
        pulled = pulled.reshape(len(pulled), -1, d, d).swapaxes(-1, -2) * turn.conj()
        pulled = pulled.reshape(len(pulled), *operators.shape[:-2], -1)
        return np.ascontiguousarray(pulled.real if form.real else pulled)

    value, slope = probe.maps(Channel(experiment, time, omega=omega))[:, :, probe.coherent.ravel()]
    square = pull(products, value)
    square *= 1 + (not exact) * RIDGE * np.eye(square.shape[1])[:, :, None]
    slope = -1j * slope if form.mirror == ALONG else slope
    plain, slope = (pull(basis, x) for x in (value, slope))
    legs = (0,) * d
    levels = correlation.levels_needed(experiment, n, time)
    qubit = np.arange(len(legs)) * 2 // len(legs)  # the qubit's level in each level of the site
    noise = correlation.noise_site(experiment, time, 2 * levels - 1 if exact else levels)
    noise = noise[qubit[:, None], qubit].reshape(-1, *noise.shape[2:])
    # A sector is known by its first level.
    sectors = probe.coherent.argmax(axis=1)[basis.any(axis=2).argmax(axis=1)]
    sectors = np.unique(sectors, return_inverse=True)[1]
    kinds = experiment.registers.kind_of(n)
    return Tables(plain, slope, square, legs, noise, sectors, kinds, form.mirror)


@cache
def allowed(left: int, right: int, operators: int, mirror: int, last: bool) -> Array:
    """Which coefficients of an MPO site can be non-zero."""
    return np.vectorize(is_free)(*np.indices((left, right, operators)), mirror, last)


def mirrored(sld: list[Array], mirror: int) -> list[Array]:
    """The MPO without the coefficients that its mirror forbids. They would make L not Hermitian."""
    return [x * allowed(*x.shape, mirror, i == len(sld) - 1) for i, x in enumerate(sld)]


def hermitian_form(sld: list[Array], mirror: int) -> list[Array]:
    """The coefficients of 1, σx, σy, … in L, from those of 1, σx, J, … in its real form.

    A term with 2m or 2m + 1 factors J = iσy gains (−1)^m: a sign for each step from odd to even.
    """
    converted = [site.copy() for site in sld]
    for site in converted if mirror != COMPLEX else ():
        site[[is_odd(index, mirror) for index in range(len(site))], :, Y] *= -1
    return converted


def in_laboratory(
    state: list[Array], sld: list[Array], experiment: Experiment
) -> tuple[list[Array], list[Array]]:
    """A chain's MPS and MPO in the basis of the levels, and in the Hermitian operators."""
    mirror = Form.of(state, experiment).mirror
    sld = hermitian_form(sld, mirror)
    if mirror != ACROSS:
        return state, sld
    phases = frame_of(experiment, mirror)
    cosine, sine = phases[1].real, phases[1].imag
    for site in sld:
        site[:, :, [X, Y]] = site[:, :, [X, Y]] @ [[cosine, sine], [-sine, cosine]]
    return [phases[:, None] * site for site in state], sld
