"""Brute force from the Lindblad equation. Nothing here uses the package's numerics."""

import itertools
import math
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.sparse.linalg import expm_multiply

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
PER_QUBIT = {"gamma1": 2, "gamma2": 2, "dephasing": 1, "coupling": 1, "decay": 1, "excitation": 1}


def signal(model):
    if isinstance(model.generator, str):
        return {"x": X, "y": Y, "z": Z}[model.generator]
    return math.cos(model.generator) * Z + math.sin(model.generator) * X


def operators(model, n):
    """ΣG and the jump operators, on the whole space of n qubits with their erasure states."""
    states = np.atleast_1d(model.gamma1).shape[-1]
    gamma = [np.broadcast_to(rates, (n, states)) for rates in (model.gamma1, model.gamma2)]
    dephasing, coupling = np.broadcast_to(model.dephasing, n), np.broadcast_to(model.coupling, n)
    size = 2 + states

    def on(qubit, matrix):
        matrix = np.pad(matrix, (0, size - len(matrix)))
        if n == 1:
            return sparse.csr_array(matrix)
        factors = sparse.identity(size**qubit), matrix, sparse.identity(size ** (n - qubit - 1))
        return sparse.csr_array(reduce(sparse.kron, factors))

    jumps = [math.sqrt(dephasing[i] / 2) * on(i, Z) for i in range(n) if dephasing[i]]
    for rates, move in ((model.decay, [[0, 1], [0, 0]]), (model.excitation, [[0, 0], [1, 0]])):
        rates = np.broadcast_to(rates, n)
        jumps += [math.sqrt(rates[i]) * on(i, np.array(move)) for i in range(n) if rates[i]]
    for i, level, j in itertools.product(range(n), range(2), range(states)):
        move = np.outer(np.eye(size)[2 + j], np.eye(size)[level])
        jumps.append(math.sqrt(gamma[level][i, j]) * on(i, move))
    return sum(coupling[i] * on(i, signal(model)) for i in range(n)), jumps


def lindbladian(model, n, omega=None):
    """The generator of (ρ, ∂ρ/∂ω)."""
    total, jumps = operators(model, n)
    one = sparse.identity(total.shape[0])
    slope = -1j * (sparse.kron(total, one) - sparse.kron(one, total.T))
    generator = (model.omega if omega is None else omega) * slope
    for jump in jumps:
        loss = jump.T @ jump
        generator += sparse.kron(jump, jump) - (sparse.kron(loss, one) + sparse.kron(one, loss)) / 2
    return sparse.bmat([[generator, None], [slope, generator]], format="csr")


def output(model, state, time, omega=None):
    """ρ(t) and ∂ρ/∂ω, from 2^N amplitudes."""
    n = len(state).bit_length() - 1
    vector = np.pad(np.reshape(state, (2,) * n), (0, model.erasure_states)).ravel()
    rho = np.outer(vector, vector.conj()).ravel().astype(complex) / np.linalg.norm(state) ** 2
    both = expm_multiply(time * lindbladian(model, n, omega), np.append(rho, 0 * rho))
    return both.reshape(2, len(vector), -1)


def state_qfi(rho, change):
    values, vectors = np.linalg.eigh(rho)
    sums = np.add.outer(values, values)
    kept = sums > 1e-14
    return float(2 * np.sum(np.abs(vectors.conj().T @ change @ vectors)[kept] ** 2 / sums[kept]))


def qfi(model, state, time, omega=None):
    return state_qfi(*output(model, state, time, omega))


def from_dicke(amplitudes):
    n = len(amplitudes) - 1
    ups = [bits.count(0) for bits in itertools.product((0, 1), repeat=n)]
    return np.array([amplitudes[k] / math.sqrt(math.comb(n, k)) for k in ups])


def product(qubits):
    return reduce(np.kron, qubits)


def ghz(model, n):
    """All qubits along their own signal, plus all against it."""
    signs = np.broadcast_to(model.coupling, n) < 0
    axes = np.linalg.eigh(signal(model))[1].T
    return sum(product([axes[int(side != sign)] for sign in signs]) for side in (False, True))


def vector(result):
    """A result's state as 2^N amplitudes."""
    if result.method == "mps":
        return np.asarray(result.state.to_dense()).ravel()
    if result.repetition > 1:
        return np.asarray(result.amplitudes())
    return from_dicke(result.state) if result.method != "dense" else np.asarray(result.state)


def rate(result):
    length = result.time + result.model.dead_time
    return qfi(result.model, vector(result), result.time) / (result.n * length)


def random_state(size, seed):
    state = np.random.default_rng(seed).normal(size=(size, 2)) @ [1, 1j]
    return state / np.linalg.norm(state)


def one_qubit_maps(model, n, time, omega=None):
    """For each qubit, its channel and the derivative, with axes (2, out, out, in, in)."""
    if model.site:
        return [with_layer(model, site_maps(model, time))] * n
    found = []
    for i in range(n):
        own = {}
        for name, axes in PER_QUBIT.items():
            value = getattr(model, name)
            own[name] = value[i] if np.ndim(value) == axes else value
        total, jumps = operators(replace(model, **own), 1)
        total, jumps = total.toarray(), [jump.toarray() for jump in jumps]
        hamiltonian = (model.omega if omega is None else omega) * total
        found.append(evolved(hamiltonian, total, jumps, time))
    return [with_layer(model, maps) for maps in found]


def site_maps(model, time):
    """The same for a site of the user's own."""
    site = model.site
    hamiltonian = site.hamiltonian + model.omega * site.signal
    return evolved(hamiltonian, site.signal, site.jumps, time, len(site.qubit))


def evolved(hamiltonian, signal, jumps, time, inputs=2):
    one = np.eye(len(signal))

    def commutator(h):
        return -1j * (np.kron(h, one) - np.kron(one, h.T))

    generator = commutator(hamiltonian)
    for jump in jumps:
        loss = jump.conj().T @ jump
        generator += np.kron(jump, jump.conj()) - (np.kron(loss, one) + np.kron(one, loss.T)) / 2
    both = np.block([[generator, 0 * generator], [commutator(signal), generator]])
    return expm(time * both)[:, : one.size].reshape(2, *[len(one)] * 4)[..., :inputs, :inputs]


def with_layer(model, maps):
    """The maps after a layer that depolarises the input, or erases it into the last level."""
    p, q, one = model.gate_error, model.gate_erasure, np.eye(maps.shape[-1])
    maps = (1 - p) * maps + p / len(one) * np.einsum("dabii,jk->dabjk", maps, one)
    if q:
        maps = (1 - q) * maps
        maps[0, -1, -1] += q * one
    return maps


def best_qfi(model, n, time, starts=3):
    """The best QFI that climbs over all 2^N amplitudes find."""
    value, slope = np.ones((2, 1, 1, 1, 1)) * np.reshape([1, 0], (2, 1, 1, 1, 1))
    for one, moved in one_qubit_maps(model, n, time):
        value, slope = np.kron(value, one), np.kron(slope, one) + np.kron(value, moved)

    def loss(x):
        state = x.view(complex) / np.linalg.norm(x)
        values, vectors = np.linalg.eigh(value @ state.conj() @ state)
        change = vectors.conj().T @ (slope @ state.conj() @ state) @ vectors
        sld = vectors @ (2 * change / (np.add.outer(values, values) + 1e-13)) @ vectors.conj().T
        pulled = (2 * np.tensordot(sld.T, slope) - np.tensordot((sld @ sld).T, value)).T @ state
        found = np.vdot(state, pulled).real
        return -found, -2 * (pulled - found * state).view(float) / np.linalg.norm(x)

    options = {"maxiter": 200, "ftol": 1e-11}
    firsts = (random_state(2**n, seed).view(float) for seed in range(starts))
    return max(-minimize(loss, x, jac=True, method="L-BFGS-B", options=options).fun for x in firsts)


def blur_of(n, width):
    """What Gaussian phases leave of ρ: one phase of this width, or n with this covariance."""
    bits = np.array(list(itertools.product((0, 1), repeat=n)))
    apart, covariance = bits[:, None] - bits, width if np.ndim(width) else np.full((n, n), width**2)
    return np.exp(-np.einsum("xyi,ij,xyj->xy", apart, covariance, apart) / 2)


def tensored_qfi(model, state, time, omega=None, width=0.0):
    """The QFI from each qubit's own Lindblad equation, which is quick at any spread of rates."""
    n, state = len(state).bit_length() - 1, state / np.linalg.norm(state)
    rho = (blur_of(n, width) * np.outer(state, state.conj())).reshape(1, 2**n, 1, 2**n)
    change = 0 * rho

    def sent(channel, matrix):
        done, left = matrix.shape[:2]
        matrix = matrix.reshape(done, 2, left // 2, done, 2, left // 2)
        out = np.einsum("pqij,aibcjd->apbcqd", channel, matrix, optimize=True)
        return out.reshape(done * len(channel), left // 2, -1, left // 2)

    for channel, slope in one_qubit_maps(model, n, time, omega):
        rho, change = sent(channel, rho), sent(channel, change) + sent(slope, rho)
    return state_qfi(rho[:, 0, :, 0], change[:, 0, :, 0])


def kraus_operators(maps):
    """K and K̇ of one qubit, with axes (operator, output, input), from its Choi matrix."""
    value, change = maps.transpose(0, 1, 3, 2, 4).reshape(2, maps.shape[3] * maps.shape[1], -1)
    weights, vectors = np.linalg.eigh(value)
    sums = np.add.outer(weights, weights)
    sld = np.where(sums > 1e-12, vectors.conj().T @ change @ vectors / np.maximum(sums, 1e-12), 0)
    kept, roots = weights > 1e-12, np.sqrt(np.abs(weights))
    shape = kept.sum(), -1, maps.shape[3]
    return [(part * roots)[:, kept].T.reshape(shape) for part in (vectors, vectors @ sld)]


def qfi_with_ancilla(model, n, time, width=0.0):
    """The best QFI of n qubits with any ancilla. It is concave in their reduced state, so one
    climb finds it; and wherever that climb ends, some input attains the value. With a ``width``
    the input is first averaged over a Gaussian phase."""
    kraus, slope = np.ones((1, 1, 1)), np.zeros((1, 1, 1))
    for maps in one_qubit_maps(model, n, time):
        one, moved = kraus_operators(maps)
        kraus, slope = np.kron(kraus, one), np.kron(slope, one) + np.kron(kraus, moved)
    if np.any(width):
        values, vectors = np.linalg.eigh(blur_of(n, width))
        blur = (vectors * np.sqrt(np.abs(values))).T[values > 1e-14, None, None]
        kraus, slope = (np.concatenate(blur * each) for each in (kraus, slope))
    stacked, stacked_slope = kraus.reshape(-1, 2**n), slope.reshape(-1, 2**n)

    def loss(x):
        root = x.view(complex).reshape(2**n, -1) / np.linalg.norm(x)
        rows, moved = ((part @ root).reshape(len(kraus), -1) for part in (stacked, stacked_slope))
        values, vectors = np.linalg.eigh(rows @ rows.conj().T)
        cross = vectors.conj().T @ (moved @ rows.conj().T) @ vectors
        turn = (cross.conj().T - cross) / (np.add.outer(values, values) + 1e-14)
        turn = vectors @ turn @ vectors.conj().T
        residual = (slope + np.tensordot(turn, kraus, 1)).reshape(-1, 2**n)
        pulled = 4 * residual.conj().T @ (residual @ root)
        value = np.vdot(root, pulled).real
        return -value, -2 * (pulled - value * root).ravel().view(float) / np.linalg.norm(x)

    start = np.eye(2**n, dtype=complex).ravel().view(float)
    options = {"maxiter": 150, "ftol": 1e-11, "gtol": 1e-9}
    return -minimize(loss, start, jac=True, method="L-BFGS-B", options=options).fun


def sequential_rate(model):
    """4 min ‖α‖ subject to β = 0, over all of h, with no use of the structure of erasure."""
    import cvxpy as cp

    total, jumps = operators(model, 1)
    jumps = [jump.toarray() for jump in jumps if abs(jump).max() > 0]
    one, count = np.eye(total.shape[0]), len(jumps)
    shift, linear = cp.Variable(), cp.Variable(count, complex=True)
    # cvxpy builds the zero imaginary part of a 1×1 Hermitian variable from a nested list.
    square = cp.Variable((count, count), hermitian=count > 1)
    beta, rows = total.toarray() + shift * one, []
    for i, jump in enumerate(jumps):
        mixed = sum(square[i, j] * other for j, other in enumerate(jumps))
        beta += linear[i] * jump.T + cp.conj(linear[i]) * jump + jump.T @ mixed
        rows.append((linear[i] * one + mixed)[:, :2])
    program = cp.Problem(cp.Minimize(cp.sigma_max(cp.vstack(rows))), [beta[:2, :2] == 0])
    return 4 * program.solve(solver=cp.CLARABEL) ** 2
