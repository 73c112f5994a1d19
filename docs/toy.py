"""The see-saw for N erasure qubits with G = σz, written to be read. Run it as a script."""

from math import comb, exp, sqrt

import numpy as np
from scipy.optimize import minimize_scalar


def kraus(n, t, gamma1, gamma2):
    """For each number of erased qubits, the Kraus operators on the Dicke states.

    Column k has k qubits in |1⟩. An operator loses a of those, and b of the others.
    """
    q1, q2 = 1 - exp(-gamma1 * t), 1 - exp(-gamma2 * t)
    blocks = []
    for erased in range(n + 1):
        operators = np.zeros((erased + 1, n - erased + 1, n + 1))
        for a in range(erased + 1):
            b = erased - a
            for k in range(a, n - b + 1):
                first = comb(k, a) * q1**a * (1 - q1) ** (k - a)
                second = comb(n - k, b) * q2**b * (1 - q2) ** (n - k - b)
                operators[a, k - a, k] = sqrt(first * second)
        blocks.append(operators)
    return blocks


def sld(rho, change):
    """The best observable for this output: the L that solves ρL + Lρ = 2 dρ/dω."""
    values, vectors = np.linalg.eigh(rho)
    sums = values[:, None] + values[None, :]
    inside = 2 * (vectors.conj().T @ change @ vectors) / np.where(sums > 1e-14, sums, np.inf)
    return vectors @ inside @ vectors.conj().T


def see_saw(n, t, gamma1=1.0, gamma2=1.0, steps=400):
    """F = max 2 tr(L dρ/dω) − tr(L²ρ), over L and over the state in turn."""
    blocks = kraus(n, t, gamma1, gamma2)
    signal = t * np.diag(2.0 * np.arange(n + 1) - n)  # t Σσz
    state = np.sqrt([comb(n, k) / 2**n for k in range(n + 1)])  # unentangled, to begin with
    for _ in range(steps):
        rho = np.outer(state, state.conj())
        change = -1j * (signal @ rho - rho @ signal)
        score = np.zeros((n + 1, n + 1), complex)
        for operators in blocks:
            back = operators.transpose(0, 2, 1)
            best = sld((operators @ rho @ back).sum(0), (operators @ change @ back).sum(0))
            pulled = (back @ best @ operators).sum(0)
            score += 2j * (signal @ pulled - pulled @ signal)
            score -= (back @ best @ best @ operators).sum(0)
        values, vectors = np.linalg.eigh(score)
        state = vectors[:, -1]  # the best state for these observables
    return values[-1]


if __name__ == "__main__":
    N = 10
    found = minimize_scalar(lambda t: -see_saw(N, t) / (N * t), bounds=(0.1, 1.5))
    print(f"rate {-found.fun:.5f} at t = {found.x:.3f}")
