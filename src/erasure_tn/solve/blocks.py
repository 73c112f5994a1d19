"""Long chains of identical qubits whose signal is not σz, as independent copies of one block.

The QFI of independent blocks adds, so the best state of a block is a lower bound for any N. The
few qubits that are left over stay idle.
"""

from __future__ import annotations

from dataclasses import replace

from erasure_tn.experiment.note import Note, Remark
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.solve.task import Task
from erasure_tn.states.sizes import MAX_BLOCK

MAX_QUBITS = 1_000_000
#: A block's rate grows roughly as this power of its size, which is weighed against idle qubits.
_GROWTH = 0.1


def block_of(task: Task) -> Task | None:
    """The task of one block, if its copies are among the states that the task searches."""
    problem, n = task.problem, task.problem.n
    chosen = task.solver.method == "mps" or (task.automatic and task.solver.method == "blocks")
    whole = problem.channel.commutes or not problem.channel.identical or task.question.model.size
    whole = whole or problem.restricted or not problem.passive or problem.experiment.dimension > 2
    if whole or not chosen or not MAX_BLOCK < n <= MAX_QUBITS:
        return None
    sizes = MAX_BLOCK, n // (n // MAX_BLOCK + 1)
    return task.changed(n=max(sizes, key=lambda size: (n - n % size) * size**_GROWTH), method="mps")


def used_share(size: int, n: int) -> float:
    """The share of ``n`` qubits that are in blocks of this size."""
    return (n - n % size) / n


def repeated(floor: Floor, size: int, n: int) -> Floor:
    """The floor of ``n`` qubits, from that of a block."""
    layout = {"blocks": n // size, "block_size": size}
    return replace(
        floor,
        rate=floor.rate * used_share(size, n),
        stopped=Stop.STALLED if floor.stopped == Stop.CLOSED else floor.stopped,
        details=floor.details | layout,
        notes=(Note(Remark.INDEPENDENT_BLOCKS, layout | {"idle": n % size}), *floor.notes),
    )
