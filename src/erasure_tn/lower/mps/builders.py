"""Building the first MPS and MPO of a see-saw, and widening the MPO."""

from __future__ import annotations

import numpy as np

from erasure_tn.lower.mps.kernels import Y
from erasure_tn.lower.mps.tables import Tables, X, allowed, mirrored
from erasure_tn.numerics.arrays import Array, dagger, noise
from erasure_tn.states import chain
from erasure_tn.states.code import Code
from erasure_tn.states.guess import Guess

#: The weight of a new term of L: enough to be found, and too little to cost the first sweep.
_LITTLE = 1e-3


def as_mps(guess: Guess, most: int) -> list[Array]:
    """Any form of state as a canonical MPS with bonds of at most ``most``."""
    if guess.basis == "dicke":  # its mirror image is the same state, and canonical as it comes
        coded = guess.code.repetition > 1 or guess.code.spare
        sites = chain.from_dicke(guess.tensors[0], max(most // min(guess.code.repetition, 2), 1))
        sites = [site.transpose(2, 1, 0) for site in sites[::-1]]
        return chain.canonical(guess.code.spread(sites), most) if coded else sites
    sites = (
        guess.tensors
        if guess.basis == "mps"
        else chain.split(guess.tensors[0], 2 * most, guess.dimension)
    )
    return chain.canonical(sites, most)


def real_part(state: list[Array], most: int) -> list[Array]:
    """The real MPS that is nearest to a state, whatever its global phase."""
    square = np.ones((1, 1))
    for site in state:
        square = np.tensordot(site, np.tensordot(square, site, 1), ((0, 1), (0, 1)))
    first = state[0] * np.exp(-0.5j * np.angle(square[0, 0]))
    sites = [
        np.concatenate([np.dstack([x.real, x.imag]), np.dstack([-x.imag, x.real])])
        for x in (first, *state[1:])
    ]
    sites[0] = sites[0][:1]
    sites[-1] = sites[-1][:, :, :1]
    return chain.canonical(sites, most)


def with_ancillas(state: list[Array], copied: Array | None) -> list[Array]:
    """Each site with an ancilla that copies it in a basis that begins with the columns ``copied``.

    Without those the ancillas stay idle.
    """
    d = state[0].shape[1]
    isometry = np.kron(np.eye(d), np.eye(d, 1))
    if copied is not None:
        basis = np.linalg.qr(copied, "complete")[0]
        isometry = np.einsum("sk,ak,tk->sat", basis, np.eye(d), basis.conj()).reshape(-1, d)
    return [isometry @ site for site in state]


def random_state(n: int, rng: np.random.Generator, real: bool) -> list[Array]:
    """Independent random qubits near the equator, slightly entangled."""
    sizes = chain.bond_sizes(n, 2)
    tensors = [0.2 * noise(rng, (sizes[i], 2, sizes[i + 1]), real) for i in range(n)]
    for tensor in tensors:
        phases = noise(rng, 2, real)
        tensor[0, :, 0] += phases / np.abs(phases)
    return chain.canonical(tensors, 2)


def densities(state: list[Array]) -> list[Array]:
    """Each qubit's reduced state ρ[bra, ket] in a canonical MPS, flattened."""
    result, left = [], np.ones((1, 1))
    for site in state:
        weighted = (left @ site.reshape(len(site), -1)).reshape(site.shape)
        result.append(np.einsum("asb,atb->st", site.conj(), weighted).ravel())
        left = site.reshape(-1, site.shape[2]).conj().T @ weighted.reshape(-1, site.shape[2])
    return result


def collective_sld(state: list[Array], tables: Tables, identity: Array) -> list[Array]:
    """The sum of each qubit's own logarithmic derivative, an MPO of bond 2. For σz it is Σσy."""
    count, reduced = len(identity), np.array(densities(state))
    squares = np.einsum("nabs,ns->nab", tables.square[tables.kinds], reduced).real
    signals = np.einsum("nas,ns->na", tables.slope[tables.kinds], reduced).real
    sites = np.zeros((len(state), 2, 2, count))
    sites[:, 0, 0] = sites[:, 1, 1] = identity
    squares = (squares + squares.swapaxes(1, 2)) / 2 + 1e-9 * np.eye(count)
    sites[:, 0, 1] = np.linalg.solve(squares, signals[..., None])[..., 0]
    return _ends(list(sites * allowed(2, 2, count, tables.mirror, False)), 1)


def with_term(sld: list[Array], term: list[Array]) -> list[Array]:
    """The sum of two MPOs, in which the second has little weight yet."""
    sites = []
    for old, new in zip(sld, [_LITTLE * term[0], *term[1:]], strict=True):
        site = np.pad(old, ((0, len(new)), (0, new.shape[1]), (0, 0)))
        site[len(old) :, old.shape[1] :] = new
        sites.append(site)
    return [sites[0].sum(axis=0, keepdims=True), *sites[1:-1], sites[-1].sum(axis=1, keepdims=True)]


def _ends(sites: list[Array], last: int) -> list[Array]:
    sites[0] = sites[0][:1]
    sites[-1] = sites[-1][:, last : last + 1]
    return [np.ascontiguousarray(site) for site in sites]


def coherence_of(tables: Tables, words: Array) -> list[Array]:
    """For each site, the operator A that best reads the coherence of the columns of ``words``."""
    metric = (tables.square @ (words.conj() @ words.T).ravel()).real / 2
    source = tables.plain @ np.outer(words[:, 0].conj(), words[:, 1]).reshape(-1, 1)
    found = np.linalg.solve(metric + 1e-9 * np.eye(metric.shape[1]), source)
    found /= np.sqrt((dagger(found) @ metric @ found).real + 1e-300)
    return list(found[tables.kinds, :, 0])


def grouped_sld(code: Code, readers: list[Array], identity: Array) -> list[Array]:
    """The sum over the groups of the imaginary part of ⊗A, with an A for each site: bond 4."""
    k, n, sites = code.repetition, len(readers), []
    for i, reader in enumerate(readers):
        site, turn = np.zeros((4, 4, len(identity))), _as_real(reader)
        site[0, 0] = site[1, 1] = identity
        if i >= n - code.spare:
            site[0, 1] = reader.imag / k
        elif i % k == 0:
            site[0, 2:] = turn[0]
        elif i % k == k - 1:
            site[2:, 1] = turn[:, 1]
        else:
            site[2:, 2:] = turn
        sites.append(site)
    return _ends(sites, 1)


def product_sld(readers: list[Array]) -> list[Array]:
    """The imaginary part of ⊗A over all sites, which is what a GHZ state needs: bond 2."""
    return _ends([_as_real(reader) for reader in readers], 1)


def _as_real(reader: Array) -> Array:
    return np.array([[reader.real, reader.imag], [-reader.imag, reader.real]])


def shift_sld(n: int, count: int, spacing: int, decays: Array) -> list[Array]:
    """A real MPO that moves a spaced state by one step: the odd part in J of (Σ σx + J)^spacing.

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


def resized_sld(
    sld: list[Array], most: int, rng: np.random.Generator, mirror: int, identity: Array
) -> list[Array]:
    """The MPO with bonds of ``most``. New indices lead to random operators, with no weight yet."""
    n, count = len(sld), sld[0].shape[2]
    sizes = chain.bond_sizes(n, most, count)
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
        sites.append(site)
    return mirrored(sites, mirror)
