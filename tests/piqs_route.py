"""The QFI of a symmetric state by qutip.piqs, which shares no code with the package."""

import numpy as np
import oracle
import qutip as qt
from qutip.piqs import piqs
from scipy.sparse.linalg import expm_multiply


def piqs_qfi(amplitudes, time, dephasing, decay):
    """There the excited level |2⟩ has m = +1/2, and each block holds all its copies."""
    n = len(amplitudes) - 1
    generator = piqs.Dicke(n, emission=decay, dephasing=2 * dephasing).liouvillian()
    vector = np.pad(amplitudes / np.linalg.norm(amplitudes), (0, piqs.num_dicke_states(n) - n - 1))
    start = np.outer(vector, vector).ravel().astype(complex)
    rho = expm_multiply(time * generator.to("csr").data_as("csr_matrix"), start)
    rho, z = rho.reshape(len(vector), -1), qt.Qobj(piqs.jspin(n, "z")).diag()
    change, ends = -2j * time * np.subtract.outer(z, z) * rho, np.cumsum(range(n + 1, 0, -2))
    blocks = [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]
    return sum(oracle.state_qfi(rho[each, each], change[each, each]) for each in blocks)
