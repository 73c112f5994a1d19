"""QMetro++ and TNQMetro on the same channel, through their public functions.

The channel is erasure at rate 1 from both levels, with G = σz. Values are rates, F/(Nt).
"""

import io
import re
import warnings
from contextlib import redirect_stdout
from typing import Any

import numpy as np

from .harness import begin, report


def _kraus(time: float) -> list[np.ndarray]:
    """From the qubit to the qubit and its erasure state."""
    lost = [np.sqrt(-np.expm1(-time)) * np.outer([0, 0, 1], level) for level in np.eye(2)]
    return [matrix.astype(complex) for matrix in (np.exp(-time / 2) * np.eye(3, 2), *lost)]


def _channel(time: float) -> Any:
    from qmetro import ParamChannel

    kraus = _kraus(time)
    slopes = [-1j * time * kraus[0] @ np.diag([1, -1]), 0 * kraus[1], 0 * kraus[2]]
    return ParamChannel(krauses=kraus, dkrauses=slopes)


def _prepare() -> None:
    warnings.simplefilter("ignore")
    np.random.seed(0)  # noqa: NPY002  (the peers take no seed)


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


def qmetro_exact(n: int, time: float) -> None:
    from qmetro import iss_parallel_qfi

    _prepare()
    iss_parallel_qfi(_channel(time), 1, 1)
    begin()
    report(rate=iss_parallel_qfi(_channel(time), n, 1)[0] / (n * time))


def qmetro_network(n: int, time: float, bond_dim: int, sld_bond_dim: int) -> None:
    from qmetro import iss_tnet_parallel_qfi

    _prepare()
    iss_tnet_parallel_qfi(_channel(time), 2, 1, 2, 2)
    begin()
    with redirect_stdout(_Iterations(n * time)):
        iss_tnet_parallel_qfi(
            _channel(time), n, 1, bond_dim, sld_bond_dim, print_messages="partial"
        )


def tnqmetro_network(n: int, time: float, bond_dim: int, sld_bond_dim: int) -> None:
    from tnqmetro import fin

    _prepare()
    kraus = [np.pad(matrix, ((0, 0), (0, 1))) for matrix in _kraus(time)] + [np.diag([0, 0, 1])]
    noise, signal = sum(np.kron(k, k.conj()) for k in kraus), time * np.diag([1.0, -1.0, 0.0])
    begin()
    value = fin(n, [], signal, [noise], D_psi0_max=bond_dim, D_L_max=sld_bond_dim)[0]
    report(rate=float(value) / (n * time))
