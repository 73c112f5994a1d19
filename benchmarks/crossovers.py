"""Seeded devices with a dead time and three to six more noises, each searched for its crossover.

python -m benchmarks.crossovers          # all 60
python -m benchmarks.crossovers 0 10     # the first ten
"""

import statistics
import sys
import time

import numpy as np

import erasure_tn as et

#: The range of each noise, in units of the faster level's erasure rate.
NOISES = {
    "dephasing": (1e-3, 3e-2),
    "decay": (1e-3, 5e-2),
    "excitation": (1e-4, 1e-2),
    "t2_star": (5.0, 50.0),
    "shared_dephasing": (1e-5, 2e-3),
    "shared_t2_star": (20.0, 200.0),
    "laser_coherence": (5.0, 100.0),
    "prior": (0.02, 0.2),
    "spread": (0.05, 0.3),
    "gate_error": (1e-4, 5e-3),
    "gate_erasure": (1e-3, 1e-2),
    "check_interval": (0.01, 0.2),
    "check_dephasing": (1e-4, 3e-3),
    "check_false_alarm": (1e-4, 3e-3),
    "check_miss": (1e-3, 5e-2),
    "readout_error": (1e-3, 1e-2),
    "missed_erasure": (1e-3, 5e-2),
    "reset_time": (0.005, 0.1),
    "differential": (1.0, 1.0),
}


def device(seed):
    """The keywords of a model. One that the manual lists as refused is drawn again."""
    rng = np.random.default_rng(seed)

    def drawn(low, high):
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.2g}")

    while True:
        names = rng.choice(list(NOISES), rng.integers(3, 7), replace=False).tolist()
        values = {"gamma1": float(rng.choice([0.0, 0.1, 0.3, 1.0])), "dead_time": drawn(0.005, 0.1)}
        values |= {name: name == "differential" or drawn(*NOISES[name]) for name in names}
        try:
            et.ErasureModel(**values)
        except et.InputError:
            continue
        return values


def main(first=0, end=60):
    seconds, widths = [], []
    for seed in range(int(first), int(end)):
        began = time.process_time()
        (row,) = et.crossover(et.ErasureModel(**device(seed))).to_dict("records")
        seconds.append(time.process_time() - began)
        widths += [row["n_to"] / row["n_from"]] if row["n_to"] else []
        found = {name: row[name] for name in ("n_from", "n_found", "n_until", "never")}
        print(f"{seed:2} {seconds[-1]:5.1f} s {found} {device(seed)}", flush=True)
    print(f"median {statistics.median(seconds):.1f} s, worst {max(seconds):.1f} s")
    if widths:
        print(
            f"{len(widths)} have a crossover; n_to/n_from has the median "
            f"{statistics.median(widths):.2f}, and is at most {max(widths):.2f}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
