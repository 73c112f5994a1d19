"""What the limits other than ℑ_ent return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.states.amplitudes import in_basis
from erasure_tn.states.guess import PRODUCT

if TYPE_CHECKING:
    import pandas as pd


#: The columns of a schedule.
STEP_COLUMNS = ("qubit", "rx", "ry", "rz", "wait")


@dataclass(frozen=True, eq=False, kw_only=True)
class Limit:
    """The best rate of one class of protocols, and how it is reached.

    Attributes:
        rate: QFI per qubit per unit time. Infinite if it grows without end in N.
        time: The interrogation time; infinite if longer is always better, and None where the
            class has no single one.
        state: The one-qubit input (amplitudes of |1⟩ and |2⟩), with a row for each qubit if they
            differ; None where the input is entangled.
        protocol: The optimal protocol, in words.
        bounds: For the ultimate limit, the paper's analytic (lower, upper) bounds where they apply.
            With gate errors the second is what noiseless ancillas could reach.
        checks: For detection, the intervals in its best cycle; None if the checks are continuous.
        upper: For detection with control, a rate that no schedule beats.
        converged: Whether its search ended because it gained no more, and not at a limit.
    """

    rate: float
    protocol: str
    time: float | None = None
    state: Array | None = None
    bounds: tuple[float, float] | None = None
    checks: int | None = None
    upper: float | None = None
    converged: bool = True
    _steps: Array | None = None  # rows of the qubit, the pulse and the wait
    _below_heisenberg: bool = (
        False  # whether an infinite rate comes with less than Heisenberg scaling
    )

    def __post_init__(self) -> None:
        if self.state is not None:
            basis = "qubits" if self.state.ndim == 1 else PRODUCT
            object.__setattr__(self, "state", in_basis(self.state, basis))

    @property
    def heisenberg(self) -> bool:
        """Whether the QFI grows as N²T², so that no finite rate bounds it."""
        return self.rate == np.inf and not self._below_heisenberg

    @property
    def schedule(self) -> pd.DataFrame | None:
        """For detection with control, the cycle that attains ``rate``; otherwise None.

        It starts from |1⟩. Each row is a pulse, as ``rx``, ``ry`` and ``rz`` of a rotation vector
        in radians, and then a ``wait``. Qubits that differ are told apart by a column ``qubit``.
        """
        import pandas as pd

        if self._steps is None:
            return None
        table = pd.DataFrame(self._steps, columns=list(STEP_COLUMNS)).astype({"qubit": int})
        return table if table.qubit.any() else table.drop(columns="qubit")

    def __float__(self) -> float:
        return self.rate

    def __repr__(self) -> str:
        time = f"{self.time:.5g}" if self.time else None
        return f"Limit(rate={self.rate:.8g}, time={time}, protocol={self.protocol!r})"
