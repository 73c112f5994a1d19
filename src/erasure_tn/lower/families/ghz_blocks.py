"""Independent GHZ states of the best sizes and weights, each measured on its own."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.time_search import best_time
from erasure_tn.experiment.timing import time_unit
from erasure_tn.experiment.zchannel import ZChannel, z_channel
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.measurement import Parities
from erasure_tn.lower.method import Hints
from erasure_tn.lower.request import Request
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import Steps, part
from erasure_tn.states import dicke
from erasure_tn.states.code import Code

#: Every size and every number of blocks up to this is tried; above it, steps of 1/this.
_ALL = 300
#: Times in a decade at which the best split is noted. Each such split then gets its own best time.
_PER_DECADE = 16
#: Of rates that are this close, the smaller blocks are taken.
_EQUAL = 1e-9


def _splits(n: int, size: int | None) -> Array:
    """Rows (K, blocks of K, K′, blocks of K′): nearly equal blocks, or equal ones and the rest."""
    steps = np.rint(np.geomspace(1, n, 2 + int(_ALL * math.log(n)))).astype(int)
    k = np.unique(steps) if size is None else np.array([size])
    with_rest = np.stack([k, n // k, np.maximum(n % k, 1), n % k > 0], axis=1)
    even = np.stack([n // k, k - n % k, n // k + 1, n % k], axis=1)[::-1]
    found = with_rest if size else np.vstack([with_rest, even])
    return found[np.argsort(found[:, 0], kind="stable")]


def _qubit(problem: Problem, time: float) -> ZChannel:
    channel = z_channel(problem.experiment, time)
    return channel.with_ancilla() if problem.ancillas else channel


def _rates(problem: Problem, splits: Array, time: float) -> Array:
    values = splits[:, 1::2] * _qubit(problem, time).best_ghz(splits[:, ::2])
    return problem.rate(time, problem.experiment.registers.signal) * values.sum(axis=1)


def _first_best(rates: Array) -> int:
    return int(np.argmax(rates >= rates.max() * (1 - _EQUAL)))


def search(snapshot: dict[str, Any], request: Request, hints: Hints | None) -> Steps[Floor]:
    problem = request.problem
    splits, (low, high) = _splits(problem.n, problem.repetition), problem.times
    low = max(low, min(0.1 * time_unit(problem.experiment) / problem.n, high / 20))
    times = np.geomspace(low, high, 1 + math.ceil(_PER_DECADE * math.log10(high / low)))
    table = np.array([_rates(problem, splits, time) for time in times.tolist()])
    peaks: list[tuple[float, float, Array]] = []
    for index in sorted({_first_best(row) for row in table}):
        candidate, time = splits[index : index + 1], problem.time
        if time is None:
            near = int(table[:, index].argmax())
            rate = partial(lambda candidate, t: float(_rates(problem, candidate, t)[0]), candidate)
            around = times[max(near - 1, 0) : near + 2]
            scan = part(snapshot, str(index))
            time = (yield from best_time(scan, rate, around, problem.times, resolution=1e-6)).time
        candidate = splits[(best := _first_best(rates := _rates(problem, splits, time)))]
        peaks.append((float(rates[best]), time, candidate))
    found, time, split = peaks[_first_best(np.array([peak[0] for peak in peaks]))]
    size, count, other, others = split.tolist()
    first, second = (_qubit(problem, time).repeated(k).best_qubit()[1] for k in (size, other))
    rest = (other * others, float(second[0] ** 2), other) if others else ()
    return Floor(
        rate=found,
        time=time,
        stopped=Stop.SOLVED,
        basis="dicke",
        tensors=[dicke.product(count, first).real],
        measurement=Parities(block=first),
        history={"rate": np.array([found]), "time": np.array([time])},
        code=Code(size, problem.ancillas, *rest),
    )


def _blocks(floor: Floor) -> list[tuple[int, int, float]]:
    """The size, the number and the chance of |1…1⟩ of each kind of block."""
    code, weight = floor.code, float(floor.measurement.arrays()["block"][0] ** 2)
    found = [(code.repetition, len(floor.tensors[0]) - 1, weight)]
    return found + ([(code.block, code.spare // code.block, code.weight)] if code.spare else [])


def replay(request: Request, floor: Floor) -> float:
    """Only a block's two strings keep a coherence, so its F is that of a 2×2 matrix."""
    problem = request.problem
    (_, count, weight), *_ = blocks = _blocks(floor)
    if not np.allclose(floor.tensors[0], dicke.product(count, np.sqrt([weight, 1 - weight]))):
        raise ValueError("the state is not that of the blocks that are stored beside it")
    transfer = Channel(problem.experiment, floor.time).transfer.value[0].real
    moves = transfer[:4:3, ::3] * (np.eye(2) if floor.code.ancillas else 1)
    value = 0.0
    for k, count, w in blocks:
        kept = float((moves**k @ [w, 1 - w]).sum())
        value += count * 16 * k**2 * w * (1 - w) * transfer[1, 1] ** (2 * k) / max(kept, 1e-300)
    return problem.rate(floor.time, problem.experiment.registers.signal * value)


def described(floor: Floor) -> str:
    """The blocks in words."""
    return ", and ".join(
        f"{count} × {k} qubit{'s' if k > 1 else ''} with the weight {weight:.4f} on |1…1⟩"
        for k, count, weight in _blocks(floor)
    )
