"""This package's own figures."""

import math
import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import erasure_tn as et
from erasure_tn.report.panels import QUBITS, Panel, Series, shades
from erasure_tn.report.render import render
from erasure_tn.report.words import words_of
from erasure_tn.solve.task import Task
from erasure_tn.store.points import Point, describe
from erasure_tn.store.records import result_bytes

from . import jobs
from .harness import Row, Settings, measure

RUNS = Path(__file__).parent.parent / "runs"


def _point(cores: int = 1, **parameters: object) -> Row:
    found = measure(jobs.point, cores=cores, **parameters)
    return {**parameters, "cores": cores, **found.reports[-1]}


def _command(*arguments: object) -> Row:
    began = time.perf_counter()
    command = [sys.executable, "-m", "erasure_tn", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)
    return {"seconds": round(time.perf_counter() - began, 2)}


def exact(settings: Settings) -> Iterator[Row]:
    """One point of ideal qubits with G = σz, with its ceiling and the search over t."""
    ratios, sizes = (1.0, 0.5, 0.1, 0.0), (10, 120, 1000, 10_000, 100_000, 1_000_000)
    table = [[_point(n=n, gamma1=ratio) for n in sizes] for ratio in ratios]
    panels = [
        Panel(
            "one point, on one core",
            QUBITS,
            label,
            [
                Series(f"ratio {ratio:g}", sizes, [x[name] for x in rows], "entangled", "o-", shade)
                for ratio, rows, shade in zip(ratios, table, shades(4), strict=True)
            ],
            "xy",
        )
        for name, label in (("seconds", "time [s]"), ("MB", "peak memory [MB]"))
    ]
    render(panels, settings.out / "growth")
    yield from (row for rows in table for row in rows)
    yield _point(n=3000, gamma1=1.0, time=0.7)
    yield _point(n=100_000, gamma1=1.0, dead_time=0.5, dephasing=0.02)


def cores(_: Settings) -> Iterator[Row]:
    """Points that need the exact QFI of a large state, on one core and on two."""
    for case in ({"n": 7000, "gamma1": 0.2, "time": 0.25}, {"n": 200, "prior": 0.5, "time": 0.3}):
        yield from (_point(count, **case) for count in (1, 2))


def real(_: Settings) -> Iterator[Row]:
    """Dephasing, other signals and an array, with default settings and the search over t."""
    yield _point(n=120, gamma1=1.0, dephasing=0.05)
    for case in (
        {"gamma1": 0.0, "dephasing": 0.02},
        {"gamma1": 0.2, "generator": "x", "omega": 0.3},
        {"gamma1": 0.0, "generator": "x", "omega": 0.1},
    ):
        yield from (_point(n=n, **case) for n in (40, 120))
    yield _point(n=40, gamma1=0.3, generator=math.pi / 4, omega=0.2)
    across = {"gamma1": 0.2, "generator": "x", "omega": 0.3, "dephasing": 0.05}
    yield from (_point(n=n, **across) for n in (1000, 100_000))
    array = _point(qubits=str(RUNS / "array-120.csv"), dephasing=0.02)
    yield array | {"qubits": "array-120.csv"}
    yield from (_point(n=n, gamma1=0.0, gamma2=0.9, decay=0.1) for n in (4, 20))


def clocks(_: Settings) -> Iterator[Row]:
    """A flicker laser, with the search over t: the best state, and two twists."""
    clock = {"gamma1": 0.2, "laser_coherence": 1.0, "dead_time": 0.02}
    yield from (_point(n=n, **clock) for n in (40, 120, 300, 1000, 10_000, 1_000_000))
    yield from (_point(n=n, family="twisted", **clock) for n in (20, 120, 300))


def arrays(_: Settings) -> Iterator[Row]:
    """Unequal qubits, whose Γ₂ is spread evenly about 1."""
    cases = (12, 1, 0.6), (14, 0.1, 0.3), (40, 0, 0.1), (40, 0.2, 0.3), (50, 1, 0.7)
    for n, ratio, spread in cases:
        rates = np.linspace(1 - spread, 1 + spread, n)[:, None]
        found = measure(jobs.point, n=n, gamma1=(ratio * rates).tolist(), gamma2=rates.tolist())
        yield {"n": n, "ratio": ratio, "spread": spread} | found.reports[-1]


def sites(_: Settings) -> Iterator[Row]:
    """Qubits of the user's own, with the search over t."""
    for name, n in (("returning", 120), ("returning", 10**6), ("driven", 120), ("through", 120)):
        yield _point(n=n, site=str(Path(__file__).parent / f"{name}.toml")) | {"site": name}


def features(_: Settings) -> Iterator[Row]:
    """Each kind of device at a small, a usual and its largest N, as whole commands."""
    spin = Path(__file__).parent / "spin.toml"
    for flags, largest in (
        ("--gamma1 0.3 --decay 0.07", 10**6),
        ("--gamma1 0.3 --laser-coherence 3 --dead-time 0.03", 10**6),
        ("--gamma1 0.3 --shared-t2-star 30 --t2-star 10 --dead-time 0.03", 10**6),
        ("--gamma1 0.3 --readout-error 0.01", 10**6),
        ("--gamma1 0.3 --spread 0.2", 10**5),
        ("--gamma1 0.3 --differential", 10**6),
        ("--gamma1 0.3 --generator x --omega 0.2 --dephasing 0.03", 10**6),
        (f"--site {spin} --omega 0.2", 10**6),
    ):
        for n in (6, 110, largest):
            with TemporaryDirectory() as folder:
                timed = _command("solve", "-n", n, *flags.split(), "--save", f"{folder}/best.h5")
                gap = et.load_result(f"{folder}/best.h5").gap
            yield {"flags": flags.replace(str(spin), spin.name), "n": n, "gap": gap} | timed


def small(_: Settings) -> Iterator[Row]:
    """Small questions as whole commands, each run once before it is timed."""
    for command in (
        "solve -n 5 --gamma1 0.3 --generator x --dephasing 0.05",
        "solve -n 4 --gamma1 0.2 --generator x --dephasing 0.1",
        "solve -n 120",
        "limits -n 16 --gamma1 0.1",
        "limits --gamma1 0.3 --generator x --omega 1e6",
        "solve -n 6 --gamma1 0 --decay 0.1",
    ):
        _command(*command.split())
        yield {"command": command} | _command(*command.split())


def monitored(_: Settings) -> Iterator[Row]:
    """The strategies stop and refill."""
    for strategy, ratio, n in product(("stop", "refill"), (0.0, 1.0), (2, 10, 120)):
        yield _point(n=n, gamma1=ratio, strategy=strategy)


def sweeps(_: Settings) -> Iterator[Row]:
    """Whole commands, from an empty store, on every core."""
    with TemporaryDirectory() as folder:
        spec = RUNS / "demo.toml"
        yield {"command": f"sweep runs/{spec.name}"} | _command("sweep", spec, "--out", folder)
    with TemporaryDirectory() as folder:
        yield {"command": "reproduce"} | _command("reproduce", "--out", folder)
    with TemporaryDirectory() as folder:
        spec = Path(folder) / "tilted.toml"
        noise = 'gamma1 = 0.3\ngamma2 = 1\ngenerator = "x"\nomega = 0.2\ndephasing = 0.03\n'
        spec.write_text(noise + "n = { from = 43, to = 58 }\n")
        yield {"command": "a sweep of σx, N = 43 to 58"} | _command("sweep", spec, "--out", folder)
    yield {"command": "crossover --prove"} | _command("crossover", "--prove")


def mps(_: Settings) -> Iterator[Row]:
    """The MPS method with default settings, against the exact floor."""
    cases = [{"n": n, "gamma1": ratio} for ratio in (1.0, 0.5, 0.1, 0.0) for n in (10, 40, 120)]
    cases += [{"n": 40, "start": "random"}, {"n": 120, "time": 0.271}, {"n": 1000, "time": 0.14}]
    cases += [{"n": 33, "gamma1": 0.25}]
    for case in cases:
        model = et.ErasureModel(gamma1=case.get("gamma1", 1.0))
        floor = et.entangled_limit(model, case["n"], time=case.get("time")).rate
        found = measure(jobs.point, method="mps", **case)
        last = found.reports[-1]
        row = case | {
            name: last[name] for name in ("seconds", "rate", "converged", "longest_step", "MB")
        }
        row["shortfall"] = float(f"{1 - last['rate'] / floor:.2g}")
        if case.get("time") == 0.271:
            row["seconds_to_2.655"] = next(x["seconds"] for x in found.reports if x["rate"] > 2.655)
        yield row


def mps_scaling(_: Settings) -> Iterator[Row]:
    """The time of one pass at D = 12, χ = 4, and the memory, against N."""
    for n in (120, 400, 1200):
        found = measure(jobs.mps_sweep, n=n, bond_dim=12, sld_bond_dim=4)
        yield {"n": n} | {name: found.reports[0][name] for name in ("seconds", "MB")}


def hot_loops(_: Settings) -> Iterator[Row]:
    """The hot loops, beside a 1500×1500 matrix product in the same process."""
    for n in (120, 1000):
        yield {"loop": f"symmetric, N = {n}"} | measure(jobs.symmetric_gradient, n=n).reports[0]
    for n in (60, 200):
        yield {"loop": f"unseen noise, N = {n}"} | measure(jobs.spin_gradient, n=n).reports[0]
    for bond, sld_bond in ((12, 4), (16, 6), (22, 8)):
        found = measure(jobs.mps_sweep, n=120, bond_dim=bond, sld_bond_dim=sld_bond)
        yield {"loop": f"MPS, N = 120, D = {bond}, χ = {sld_bond}"} | found.reports[0]


def store(_: Settings) -> Iterator[Row]:
    """Reading a large store, and writing checkpoints."""
    yield {"work": "--help"} | _command("--help")
    task = Task.of(model=et.ErasureModel(), n=120, method="symmetric")
    result = et.entangled_limit(task.question.model, task.question.n)
    words = words_of(result)
    with TemporaryDirectory() as folder:
        for seed in range(5000):  # one result under 5000 names costs the same to read
            point = Point(task.changed(seed=seed))
            (Path(folder) / f"{point.key}.h5").write_bytes(result_bytes(point, result, words))
        yield {"work": "query over 5000 points"} | _command("query", folder, "--format", "csv")
    for case in ({"n": 120, "gamma1": 0.5}, {"n": 1000, "time": 0.14, "method": "mps"}):
        found = measure(jobs.checkpoint, **case)
        yield {"work": f"checkpoint of {describe(case)}"} | found.reports[0]
