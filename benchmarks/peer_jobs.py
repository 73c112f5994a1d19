"""QMetro++ and TNQMetro on the same channel, through their public functions.

The channel is erasure at the rates ``gamma1`` and 1 with G = σz, unless a model is given.
Values are rates, F/(Nt).
"""

import io
import re
import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

import erasure_tn as et

from .harness import begin, report


def _kraus(time: float, gamma1: float) -> list[np.ndarray]:
    """From the qubit to the qubit and its erasure state."""
    decays = time * np.array([gamma1, 1.0])
    lost = [np.outer([0, 0, 1], level) for level in np.diag(np.sqrt(-np.expm1(-decays)))]
    return [matrix.astype(complex) for matrix in (np.eye(3, 2) * np.exp(-decays / 2), *lost)]


def _channel(time: float, **model: Any) -> Any:
    from qmetro import ParamChannel

    if model.keys() - {"gamma1"}:
        sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
        import oracle

        model |= {"site": et.load_site(model["site"])} if "site" in model else {}
        kraus, slopes = oracle.kraus_operators(
            *oracle.one_qubit_maps(et.ErasureModel(**model), 1, time)
        )
        return ParamChannel(krauses=list(kraus), dkrauses=list(slopes))
    kraus = _kraus(time, model.get("gamma1", 1.0))
    slopes = [-1j * time * kraus[0] @ np.diag([1, -1]), 0 * kraus[1], 0 * kraus[2]]
    return ParamChannel(krauses=kraus, dkrauses=slopes)


def _prepare(seed: int = 0) -> None:
    warnings.simplefilter("ignore")
    np.random.seed(seed)  # noqa: NPY002  (the peers take no seed)


class _Iterations(io.StringIO):
    """Reports the value in each line of progress that QMetro++ prints."""

    def __init__(self, scale: float) -> None:
        super().__init__()
        self.scale, self.rest = scale, ""

    def write(self, text: str) -> int:
        *lines, self.rest = (self.rest + text).split("\n")
        for line in lines:
            if found := re.search(r"QFI: \S+ -> ([\d.]+)", line):
                report(rate=float(found[1]) / self.scale)
        return len(text)


def qmetro_exact(n: int, time: float, **model: Any) -> None:
    from qmetro import iss_parallel_qfi

    _prepare()
    iss_parallel_qfi(_channel(time), 1, 1)
    channel = _channel(time, **model)
    begin()
    report(rate=iss_parallel_qfi(channel, n, 1)[0] / (n * time))


def qmetro_network(
    n: int, time: float, bond_dim: int, sld_bond_dim: int, seed: int, **model: Any
) -> None:
    from qmetro import iss_tnet_parallel_qfi

    _prepare(seed)
    iss_tnet_parallel_qfi(_channel(time), 2, 1, 2, 2)
    channel = _channel(time, **model)
    begin()
    with redirect_stdout(_Iterations(n * time)):
        iss_tnet_parallel_qfi(channel, n, 1, bond_dim, sld_bond_dim, print_messages="partial")


def tnqmetro_network(
    n: int, time: float, gamma1: float, bond_dim: int, sld_bond_dim: int, seed: int
) -> None:
    from tnqmetro import fin

    _prepare(seed)
    signal, noise = _layers(time, gamma1)
    begin()
    value = fin(n, [], signal, [noise], D_psi0_max=bond_dim, D_L_max=sld_bond_dim)[0]
    report(rate=float(value) / (n * time))


def _layers(time: float, gamma1: float) -> tuple[np.ndarray, np.ndarray]:
    """The signal and the erasure as TNQMetro takes them, on three levels."""
    kraus = [np.pad(matrix, ((0, 0), (0, 1))) for matrix in _kraus(time, gamma1)]
    noise = sum(np.kron(k, k.conj()) for k in (*kraus, np.diag([0, 0, 1])))
    return time * np.diag([1.0, -1.0, 0.0]), noise


def tnqmetro_endless(time: float, gamma1: float, dephasing: float = 0, gamma2: float = 1) -> None:
    """Its infinite chain, for erasure or else for dephasing alone."""
    from tnqmetro import inf

    _prepare()
    signal, noise = _layers(time, gamma1)
    if not gamma2:
        signal, noise = signal[:2, :2], np.diag(np.exp(-dephasing * time * np.array([0, 1, 1, 0])))
    begin()
    report(rate=float(inf([], signal, [noise])[0]) / time)


def qmetro_sequential(n: int, time: float, seed: int, **model: Any) -> None:
    from qmetro import iss_tnet_adaptive_qfi

    _prepare(seed)
    iss_tnet_adaptive_qfi(_channel(time), 1, 1)
    channel = _channel(time, **model)
    begin()
    with redirect_stdout(_Iterations(n * time)):
        found = iss_tnet_adaptive_qfi(channel, n, 2, print_messages="partial")
    report(rate=found[0] / (n * time))


def tnqmetro_correlated(n: int, variance: float, covariance: float, seed: int) -> None:
    """The example of TNQMetro's paper: phases with a covariance between neighbours, at t = 1.

    It also gets the covariance of next neighbours that a correlation length implies.
    """
    from tnqmetro import fin

    _prepare(seed)
    apart = np.subtract.outer([0, 1], [0, 1]).ravel()
    alone = np.diag(np.exp(-variance * apart**2 / 2))
    pairs = np.diag(np.exp(-covariance * np.kron(apart, apart)))
    ends = np.kron(np.kron(apart, np.ones(4)), apart)
    triples = np.diag(np.exp(-(covariance**2) / variance * ends))
    begin()
    report(rate=float(fin(n, [], np.diag([1.0, -1.0]), [alone, pairs, triples])[0]) / n)
