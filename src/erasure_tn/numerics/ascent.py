"""L-BFGS ascent that can stop and resume at any iteration, which SciPy's cannot."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypedDict

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.jit import kernel
from erasure_tn.runtime.steps import Steps, budget_is_spent

Objective = Callable[[Array], tuple[float, Array]]

#: The curvature pairs that are kept. The landscapes are ill-conditioned, so many pay.
PAIRS = 80
#: The iterations over which a gain is judged.
WINDOW = 15


class Climb(TypedDict):
    """The snapshot of a climb. ``last`` traces the last coordinate, where callers keep log t."""

    x: Array
    gradient: Array
    values: Array
    last: Array
    moves: Array
    changes: Array
    pairs: int
    stalled: bool


@kernel
def _direction(gradient: Array, moves: Array, changes: Array, count: int) -> Array:
    """The two-loop recursion, on a ring of the last curvature pairs."""
    ring, size = moves.shape
    stored = min(count, ring)
    direction = gradient.copy()
    weights, curvatures = np.empty(stored), np.empty(stored)
    for age in range(stored):
        slot = (count - 1 - age) % ring
        along = curvature = 0.0
        for i in range(size):
            along += moves[slot, i] * direction[i]
            curvature += moves[slot, i] * changes[slot, i]
        weights[age], curvatures[age] = along / curvature, curvature
        for i in range(size):
            direction[i] -= weights[age] * changes[slot, i]
    if stored:
        square = 0.0
        for i in range(size):
            square += changes[(count - 1) % ring, i] ** 2
        for i in range(size):
            direction[i] *= curvatures[0] / square
    for age in range(stored - 1, -1, -1):
        slot = (count - 1 - age) % ring
        along = 0.0
        for i in range(size):
            along += changes[slot, i] * direction[i]
        for i in range(size):
            direction[i] += (weights[age] - along / curvatures[age]) * moves[slot, i]
    return direction


def begin(objective: Objective, start: Array, pairs: int = PAIRS) -> Climb:
    """A climb that stands at ``start``."""
    value, gradient = objective(start)
    shape = (pairs, len(start))
    return {
        "x": start,
        "gradient": gradient,
        "values": np.array([value]),
        "last": start[-1:].copy(),
        "moves": np.zeros(shape),
        "changes": np.zeros(shape),
        "pairs": 0,
        "stalled": not math.isfinite(value),
    }


def climb(
    snapshot: Climb,
    objective: Objective,
    *,
    until: int,
    tol: float,
    target: float = math.inf,
    window: int = WINDOW,
) -> Steps[None]:
    """Climb up to iteration ``until``, or to ``target``, or until the gain falls below ``tol``.

    The gain is taken over ``window`` iterations: the landscapes are too flat to judge by gradient.
    """
    while not snapshot["stalled"] and len(snapshot["values"]) <= until and not budget_is_spent():
        values = snapshot["values"]
        recent = values[-1] - values[-window - 1] if len(values) > window else math.inf
        if values[-1] >= target or recent < tol:
            snapshot["stalled"] = True
        elif not _step(snapshot, objective):
            # Forget the curvature and try the plain gradient once before giving up.
            snapshot["stalled"] = snapshot["pairs"] < 3
            snapshot["pairs"] = 0
        yield


def _step(snapshot: Climb, objective: Objective) -> bool:
    x, gradient, value = snapshot["x"], snapshot["gradient"], snapshot["values"][-1]
    direction = _direction(gradient, snapshot["moves"], snapshot["changes"], snapshot["pairs"])
    slope = float(direction @ gradient)
    if not slope > 1e-15:
        return False
    length = min(1.0, (1.0 if snapshot["pairs"] else 0.05) / math.sqrt(direction @ direction))
    for _ in range(14):
        trial = x + length * direction
        new_value, new_gradient = objective(trial)
        gain = new_value - value
        if gain >= 1e-4 * length * slope:
            break
        parabola = slope * length / (2 * (slope * length - gain)) if math.isfinite(gain) else 0.3
        length *= min(0.5, max(0.05, parabola))
    else:
        return False
    move, change = trial - x, gradient - new_gradient
    if move @ change > 1e-3 * length * slope:
        slot = snapshot["pairs"] % len(snapshot["moves"])
        snapshot["moves"][slot], snapshot["changes"][slot] = move, change
        snapshot["pairs"] += 1
    elif snapshot["pairs"]:
        # Too little curvature along the step: a damped pair makes the next one longer.
        slot = snapshot["pairs"] % len(snapshot["moves"])
        snapshot["moves"][slot], snapshot["changes"][slot] = move, 0.3 * gradient
        snapshot["pairs"] += 1
    snapshot["x"], snapshot["gradient"] = trial, new_gradient
    snapshot["values"] = np.concatenate((snapshot["values"], (new_value,)))
    snapshot["last"] = np.concatenate((snapshot["last"], trial[-1:]))
    return True
