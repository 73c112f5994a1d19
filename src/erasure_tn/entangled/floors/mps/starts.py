"""Where an MPS search begins, which decides most of where it ends, and how its MPO grows."""

from __future__ import annotations

import numpy as np

from ....numerics.arrays import Array, noise
from ....states import networks
from ....states.code import Code
from ....states.guess import Guess
from . import chain
from .tables import Tables, X, Y, allowed


def as_mps(guess: Guess, most: int) -> list[Array]:
    """Any form of state as a canonical MPS with bonds of at most ``most``."""
    if guess.basis == "dicke":  # its mirror image is the same state, and canonical as it comes
        coded = guess.code.repetition > 1 or guess.code.spare
        sites = chain.from_dicke(guess.tensors[0], max(most // min(guess.code.repetition, 2), 1))
        sites = [site.transpose(2, 1, 0) for site in sites[::-1]]
        return networks.canonical(guess.code.spread(sites), most) if coded else sites
    sites = guess.tensors if guess.basis == "mps" else networks.split(guess.tensors[0], 2 * most)
    return networks.canonical(sites, most)


def random_state(n: int, rng: np.random.Generator, real: bool) -> list[Array]:
    """Independent random qubits near the equator, slightly entangled."""
    sizes = chain.bond_sizes(n, 2)
    tensors = [0.2 * noise(rng, (sizes[i], 2, sizes[i + 1]), real) for i in range(n)]
    for tensor in tensors:
        phases = noise(rng, 2, real)
        tensor[0, :, 0] += phases / np.abs(phases)
    return networks.canonical(tensors, 2)


def _densities(state: list[Array]) -> list[Array]:
    """Each qubit's reduced state ρ[bra, ket] in a canonical MPS, flattened."""
    found, left = [], np.ones((1, 1))
    for site in state:
        weighted = np.tensordot(left, site, 1)
        found.append(np.tensordot(site.conj(), weighted, ((0, 2), (0, 2))).ravel())
        left = np.tensordot(site.conj(), weighted, ((0, 1), (0, 1)))
    return found


def collective_sld(state: list[Array], tables: list[Tables], real: bool) -> list[Array]:
    """The sum of each qubit's own logarithmic derivative, an MPO of bond 2. For σz it is Σσy."""
    count = len(tables[0].plain)
    identity = np.array([1.0, 0, 0, 0] + [1.0] * (count - 4))
    sites = []
    for density, table in zip(_densities(state), tables, strict=True):
        square, signal = (table.square @ density).real, (table.slope @ density).real
        own = np.linalg.solve((square + square.T) / 2 + 1e-9 * np.eye(count), signal)
        sites.append(
            np.array([[identity, own], [0 * own, identity]]) * allowed(2, 2, count, real, False)
        )
    sites[0] = sites[0][:1]
    sites[-1] = sites[-1][:, 1:]
    return [np.ascontiguousarray(site) for site in sites]


def coded_sld(code: Code, n: int, count: int) -> list[Array]:
    """The sum of each group's σy, the odd part in J of Π(σx + J): a real MPO of bond 4."""
    identity, k = np.array([1.0, 0, 0, 0] + [1.0] * (count - 4)), code.repetition
    sites = [np.zeros((4, 4, count)) for _ in range(n)]
    for i, site in enumerate(sites):
        site[0, 0] = site[1, 1] = identity
        if i >= n - code.spare:
            site[0, 1, Y] = 1 / k
        elif i % k == 0:
            site[0, 2, X] = site[0, 3, Y] = 2.0 ** (1 - k)
        elif i % k == k - 1:
            site[2, 1, Y] = site[3, 1, X] = 1.0
        else:
            site[2, 2, X] = site[2, 3, Y] = site[3, 2, Y] = site[3, 3, X] = 1.0
    sites[0] = sites[0][:1]
    sites[-1] = sites[-1][:, 1:2]
    return [np.ascontiguousarray(site) for site in sites]


def shift_sld(n: int, count: int, spacing: int, decays: Array) -> list[Array]:
    """A real MPO that moves a comb by one tooth: the odd part in J of (Σ σx + J)^spacing.

    It has a term for each of the ``decays``, whose weight falls by that exponent for each other
    qubit in |1⟩. Within a term, index 2k + parity says that k factors have been placed; 1 is all.
    """
    size = 2 * spacing
    site = np.zeros((len(decays), size, len(decays), size, count))
    for term, decay in enumerate(decays):
        slower = 0.3 if decay >= 0 else 0.7  # the usual share in |1⟩, at which the weight is one
        up, down = np.exp(-decay * (1 - slower)), np.exp(decay * slower)
        weight = [(up + down) / 2, 0, 0, (up - down) / 2] + [max(up, down)] * (count - 4)
        site[term, np.arange(size), term, np.arange(size)] = weight
        for index in (0, *range(2, size)):
            for operator, parity in ((X, index % 2), (Y, 1 - index % 2)):
                target = (index - index % 2 + 2) % size + parity
                site[term, index, term, target, operator] = (spacing / n) ** 0.5 * (target > 0)
    sites = [site.reshape(len(decays) * size, -1, count)] * n
    sites[0] = sites[0][::size].sum(axis=0, keepdims=True)
    sites[-1] = sites[-1][:, 1::size].sum(axis=1, keepdims=True)
    return sites


def parity_sld(n: int, count: int, rng: np.random.Generator) -> list[Array]:
    """A product of σz over the survivors, disturbed: the kind of measurement GHZ states need."""
    sizes = chain.bond_sizes(n, 2, count)
    sites = [0.1 / n**0.5 * rng.normal(size=(sizes[i], sizes[i + 1], count)) for i in range(n)]
    for site in sites:
        site[0, 0, 3:] += [1.0] + [-1.0] * (count - 4)
        site[-1, -1, [0, *range(4, count)]] += 1.0
    return sites


def resized_sld(sld: list[Array], most: int, rng: np.random.Generator, real: bool) -> list[Array]:
    """The MPO with bonds of ``most``. New indices lead to random operators, with no weight yet."""
    n, count = len(sld), sld[0].shape[2]
    sizes = chain.bond_sizes(n, most, count)
    identity = np.array([1.0, 0, 0, 0] + [1.0] * (count - 4))
    sites = []
    for i, old in enumerate(sld):
        left, right = sizes[i], sizes[i + 1]
        old = old[:left, :right]
        site = np.zeros((left, right, count))
        site[: len(old), : old.shape[1]] = old
        # A new index stands for a sum over the qubits to its right, as the useful ones do.
        site[len(old) :] = rng.normal(size=(left - len(old), right, count)) / (n - i) ** 0.5 / 4
        for index in range(len(old), min(left, right)):
            site[index, old.shape[1] :] /= (n - i) ** 0.5
            site[index, index] += identity * (1 - 1 / (n - i))
        sites.append(site * allowed(left, right, count, real, i == n - 1))
    return sites
