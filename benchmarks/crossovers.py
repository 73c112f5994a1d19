"""Seeded devices with a dead time and three to six more noises, for the crossover search."""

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


def crossovers(settings):
    """60 seeded devices, each searched for its crossover. All run in this one process."""
    for seed in range(60):
        began = time.process_time()
        (row,) = et.crossover(et.ErasureModel(**device(seed))).to_dict("records")
        found = {name: row[name] for name in ("n_from", "n_found", "n_to", "n_until", "never")}
        yield {"seed": seed, "seconds": time.process_time() - began} | found
