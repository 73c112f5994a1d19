"""Seeded points over every engine, to hold one checkout's brackets against another's.

python benchmarks/agreement.py before.json              # with the earlier checkout installed
python benchmarks/agreement.py after.json before.json   # lists every point that got worse
"""

import json
import math
import sys
import time
from pathlib import Path

import numpy as np

import erasure_tn as et

POINTS = 240
#: A bracket counts as the same if both its ends agree to this share.
SAME = 1e-9


def point(seed):
    """The keywords of a model and of a solver. Fourteen kinds take turns, and then five more."""
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    def size(low, high):
        return int(rng.integers(low, high))

    model = {"gamma1": pick(0.0, 0.1, 0.5, 1.0), "gamma2": 1.0, "dead_time": pick(0.0, 0.0, 0.1)}
    unseen = {pick("dephasing", "decay"): pick(0.03, 0.1)}
    tilted = {"generator": pick("x", 0.7), "omega": pick(0.1, 0.4)}
    array = {"spread": pick(0.2, 0.5)}
    fixed, either = {"time": pick(0.4, 0.7)}, {"time": pick(None, 0.5)}
    bonds = {"bond_dim": pick(3, 4), "sld_bond_dim": 2}
    noise, options = [
        ({}, {"n": pick(size(1, 40), size(40, 200), size(1000, 100_000))}),
        (unseen, {"n": size(7, 30), "ancillas": pick(False, True)} | fixed),
        (tilted, {"n": size(6, 12)} | fixed),
        (pick(unseen, array, tilted), {"n": size(2, 4), "method": "dense"} | either),
        (pick({}, unseen, array), {"n": size(7, 20)} | bonds | either),
        (tilted | unseen, {"n": size(6, 14), "ancillas": seed % 56 == 5} | bonds | fixed),
        ({}, {"n": size(3, 20), "method": "mps", "tol": 3e-3} | either),
        ({"dead_time": 0.0}, {"n": size(2, 6), "refill": pick(False, True)} | either),
        (pick({"prior": 0.4}, {"laser_coherence": 2.0}), {"n": size(2, 12)} | fixed),
        ({}, {"n": size(3, 9), "family": pick("ghz", "ghz-blocks", "squeezed", "twisted")}),
        ({"differential": True}, {"n": 2 * size(1, 12)} | either),
        (pick({}, unseen), {"pulses": pick(1, 2)}),
        (pick({}, tilted), {"uses": size(2, 4), "memory": 2} | fixed),
        (
            {"shared_dephasing": 0.05, "correlation_length": pick(None, 2.0)},
            {"n": size(2, 9)} | fixed,
        ),
        ({"readout_error": 0.01}, {"n": pick(size(2, 12), size(1000, 100_000))}),
        (array, {"n": size(6000, 20_000)}),
        ({}, {"n": size(2, 6), "method": "species"} | either),
        (tilted | unseen, {"n": pick(size(20_000, 100_000), math.inf), "method": "blocks"} | fixed),
        (tilted | unseen, {"n": size(21, 36)} | fixed),
    ][seed % 14 if seed < 210 else 14 + seed % 5]
    return model | noise, options


def bracket(seed):
    """The rate, the upper bound and the processor's seconds of one point."""
    model, options = point(seed)
    solvers = {
        "refill": et.monitored_limit,
        "pulses": et.controlled_limit,
        "memory": et.sequential_limit,
    }
    solve = next((solvers[name] for name in options if name in solvers), et.entangled_limit)
    began = time.process_time()
    best = solve(et.ErasureModel(**model), **options)
    return best.rate, best.upper, time.process_time() - began


def main(target, earlier=None):
    found = np.array([bracket(seed) for seed in range(POINTS)])
    Path(target).write_text(json.dumps(found.tolist()))
    if earlier is None:
        return 0
    before = np.array(json.loads(Path(earlier).read_text()))
    rates, uppers = (found[:, :2] / before[:, :2] - 1).T
    worse = np.flatnonzero((rates < -SAME) | (uppers > SAME))
    for seed in worse:
        print(f"{point(seed)}: rate {rates[seed]:+.1e}, upper {uppers[seed]:+.1e}")
    same = np.sum((np.abs(rates) <= SAME) & (np.abs(uppers) <= SAME))
    print(f"{same} points agree, {POINTS - same - len(worse)} are better, {len(worse)} are worse")
    print(f"median time, over that before: {np.median(found[:, 2] / before[:, 2]):.2f}")
    return int(len(worse) > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
