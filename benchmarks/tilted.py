"""Seeded devices whose signal does not commute with their undetected noise."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from . import jobs
from .devices import spread
from .harness import Row, Settings, measure


def device(seed: int, sizes: tuple[int, int] = (8, 120)) -> Row:
    """The parameters of one device. Each range is log-uniform, except that of the tilt."""
    rng = np.random.default_rng([29, seed])

    def between(low: float, high: float) -> float:
        return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")

    found: Row = {"n": round(between(*sizes)), "omega": between(0.03, 1)}
    found["generator"] = "x" if rng.random() < 0.5 else round(rng.uniform(0.2, 1.4), 3)
    if rng.random() < 0.7:
        found |= {"gamma1": [0.0, between(0.01, 1)][rng.integers(2)], "gamma2": 1.0}
        noise = 0.01, 0.3
    else:
        found |= {"gamma1": 0.0, "gamma2": 0.0}
        noise = 0.3, 1.0
    for name in (["dephasing"], ["decay"], ["dephasing", "decay"])[rng.integers(3)]:
        found[name] = between(*noise)
    return found | ({"time": between(0.1, 1)} if rng.random() < 0.5 else {})


def best_known() -> list[float]:
    """For each device, the highest floor that searches with five seeds and more work have found."""
    return np.loadtxt(Path(__file__).with_name("tilted-best.csv"), skiprows=1).tolist()


def tilted(_: Settings) -> Iterator[Row]:
    """60 such devices on one core, each beside the best floor that is known for it."""
    rows = []
    for seed, best in enumerate(best_known()):
        found = measure(jobs.point, **(asked := device(seed))).reports[-1]
        row = {"seed": seed} | asked | {"shortfall": float(f"{1 - found['rate'] / best:.2g}")}
        row |= {name: found[name] for name in ("seconds", "rate", "gap", "converged", "gain_left")}
        rows.append(row)
        yield row
    for name in ("seconds", "gap", "shortfall"):
        yield spread(name, [row[name] for row in rows])


def with_ancillas(_: Settings) -> Iterator[Row]:
    """The first 20 of those devices, with an ancilla beside each qubit."""
    rows = []
    for seed, best in enumerate(best_known()[:20]):
        found = measure(jobs.point, ancillas=True, **device(seed)).reports[-1]
        rows.append({"seed": seed, "over_best_without": found["rate"] / best} | found)
        yield rows[-1]
    for name in ("seconds", "gap"):
        yield spread(name, [row[name] for row in rows])


def large(_: Settings) -> Iterator[Row]:
    """The first ten of those devices from N = 500 to 10⁶, and how far a floor ever falls."""
    rows = []
    for seed in range(10):
        highest = 0.0
        for n in (500, 1000, 1001, 2000, 5000, 10**4, 10**5, 10**6):
            found = measure(jobs.point, **device(seed) | {"n": n}).reports[-1]
            highest = max(highest, found["rate"])
            rows.append({"seed": seed, "n": n, "fall": 1 - found["rate"] / highest} | found)
            yield rows[-1]
    for name in ("seconds", "gap", "fall"):
        yield spread(name, [row[name] for row in rows])


def switch(_: Settings) -> Iterator[Row]:
    """All 60 where the method changes: the MPS at N = 120, and blocks at N = 121."""
    rows = []
    for seed in range(len(best_known())):
        chain, blocks = (
            measure(jobs.point, **device(seed) | {"n": n}).reports[-1] for n in (120, 121)
        )
        row = {"seed": seed, "gain": blocks["rate"] / chain["rate"] - 1}
        rows.append(row | {"mps_seconds": chain["seconds"], "seconds": blocks["seconds"]})
        yield rows[-1]
    for name in ("gain", "mps_seconds", "seconds"):
        yield spread(name, [row[name] for row in rows])
    yield spread("fall", [-row["gain"] for row in rows])
