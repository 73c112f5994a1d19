"""Seeded random sites against brute force: python tests/random_sites.py FIRST LAST."""

import sys

import numpy as np
import oracle

import erasure_tn as et


def move(to, start, rate=1.0, size=3):
    return np.sqrt(rate) * np.outer(np.eye(size)[to], np.eye(size)[start])


def random_site(seed):
    """Its model, N and t. Half have a Hamiltonian, and a third a signal that is not diagonal."""
    rng = np.random.default_rng([31, seed])
    size = int(rng.integers(2, 6))

    def matrix(share):
        kept = rng.random((size, size)) < share
        return kept * (rng.normal(size=(size, size, 2)) @ [1, 1j]) / 2

    signal, drive = np.diag([1, -1, 0, 0, 0][:size]) + 0j, matrix(0.25) * (rng.random() < 0.5)
    if rng.random() < 1 / 3:
        signal += (extra := matrix(0.3)) + extra.conj().T
    pairs = [(size - 1, int(rng.integers(2))), *rng.integers(size, size=(rng.integers(3), 2))]
    jumps = [move(*pair, 10 ** rng.uniform(-1.3, 0.3), size) for pair in pairs]
    jumps += [matrix(0.3)] if rng.random() < 0.2 else []
    site = et.Site(signal, jumps, drive + drive.conj().T, qubit=(0, 1))
    model = et.ErasureModel(site=site, omega=rng.uniform(0.1, 0.6))
    return model, int(rng.integers(1, 4)), rng.uniform(0.2, 1.5)


def check_site(seed):
    model, n, time = random_site(seed)
    best = et.entangled_limit(model, n, time=time)
    attained = oracle.tensored_qfi(model, oracle.vector(best), time) / (n * time)
    assert best.rate <= attained * (1 + 1e-6)
    assert best.rate >= 0.99 * oracle.best_qfi(model, n, time, 2) / (n * time)
    assert oracle.qfi_with_ancilla(model, n, time) / (n * time) <= best.upper * (1 + 1e-6)
    assert et.verify(best).ok.all()


if __name__ == "__main__":
    for each in range(*map(int, sys.argv[1:])):
        try:
            check_site(each)
        except Exception as error:
            print(each, repr(error), flush=True)
            sys.excepthook(*sys.exc_info())
