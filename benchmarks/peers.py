"""Side by side with QMetro++ and TNQMetro: the same channel, t, single core and time cap."""

from collections.abc import Iterator
from importlib.util import find_spec
from itertools import count

import numpy as np

import erasure_tn as et
from erasure_tn.report.panels import QUBITS, Panel, Series, shades
from erasure_tn.report.render import render

from . import jobs, peer_jobs
from .harness import Measured, Row, Settings, measure

#: Each peer's job, its colour, and the bond dimensions (MPS, MPO) it is tried with.
NETWORKS = {
    "QMetro++": (peer_jobs.qmetro_network, "product", ((2, 2), (4, 2), (6, 3))),
    "TNQMetro": (peer_jobs.tnqmetro_network, "detection", ((1, 2), (2, 2), (3, 2))),
}


def installed() -> bool:
    return all(find_spec(name) for name in ("qmetro", "tnqmetro"))


def _best(n: int) -> tuple[float, float]:
    """The best time, rounded, and the ceiling there."""
    time = round(et.entangled_limit(et.ErasureModel(), n).time, 3)
    return time, et.entangled_limit(et.ErasureModel(), n, time=time).upper


def exact(settings: Settings) -> Iterator[Row]:
    """The exact see-saw, until QMetro++'s iss_parallel_qfi no longer finishes within the cap."""
    cap = settings.cap or 600
    found: dict[str, dict[int, Measured]] = {"erasure-tn": {}, "QMetro++": {}}
    for n in count(2):
        time = _best(n)[0]
        found["erasure-tn"][n] = measure(jobs.point, cap=cap, n=n, time=time)
        peer = measure(peer_jobs.qmetro_exact, cap=cap, may_fail=True, n=n, time=time)
        row = {"n": n, "time": time} | found["erasure-tn"][n].reports[-1]
        if not peer.finished:
            yield row | {"peer_seconds": peer.error or f"over {cap:g}"}
            break
        found["QMetro++"][n] = peer
        row |= {f"peer_{name}": value for name, value in peer.reports[-1].items()}
        yield row | {"faster": round(row["peer_seconds"] / row["seconds"])}
    for n in (10, 40, 120, 1000):
        found["erasure-tn"][n] = measure(jobs.point, cap=cap, n=n, time=_best(n)[0])

    def panel(label: str, figure: str) -> Panel:
        series = [
            Series(name, list(runs), [run.reports[-1][figure] for run in runs.values()], kind, "o-")
            for (name, runs), kind in zip(found.items(), ("entangled", "product"), strict=True)
        ]
        return Panel("exact see-saw at fixed $t$", QUBITS, label, series, "xy")

    panels = [panel("time [s]", "seconds"), panel("peak memory [MB]", "MB")]
    render(panels, settings.out / "peers-exact")


def _curve(label: str, run: Measured, upper: float, kind: str, shade: float) -> Series:
    rates = np.maximum.accumulate([report["rate"] for report in run.reports])
    seconds = [report["seconds"] for report in run.reports]
    return Series(label, seconds, 1 - rates / upper, kind, ".-" if len(rates) > 1 else "s", shade)


def _time_to(run: Measured, rate: float) -> float | None:
    return next((report["seconds"] for report in run.reports if report["rate"] >= rate), None)


def networks(settings: Settings) -> Iterator[Row]:
    """Each peer's best rate within the cap, and how soon the MPS method here passes it."""
    cap, panels = settings.cap or 180, []
    for n in (20, 120):
        time, upper = _best(n)
        shared = {"cap": cap, "n": n, "time": time}
        own = measure(jobs.point, method="mps", **shared)
        blind = measure(jobs.point, method="mps", start="random", **shared)
        series = []
        for label, run, shade in (
            ("erasure-tn", own, 0.55),
            ("erasure-tn, random start", blind, 0),
        ):
            series.append(_curve(label, run, upper, "entangled", shade))
            figures = {name: run.reports[-1][name] for name in ("rate", "seconds", "MB")}
            yield {"n": n, "time": time, "package": label, **figures}
        for name, (job, kind, bonds) in NETWORKS.items():
            for (bond, sld_bond), shade in zip(bonds, shades(len(bonds)), strict=True):
                run = measure(job, may_fail=True, bond_dim=bond, sld_bond_dim=sld_bond, **shared)
                label = f"{name}, D = {bond}, χ = {sld_bond}"
                row = {"n": n, "time": time, "package": label}
                if not run.reports:
                    yield row | {"note": run.error or f"no value in {cap:g} s"}
                    break  # larger bonds take longer still
                series.append(_curve(label, run, upper, kind, shade))
                row |= max(run.reports, key=lambda report: report["rate"])
                # A peer is not charged for the iterations that it spends on the last 0.01%.
                row["seconds"] = _time_to(run, row["rate"] * (1 - 1e-4))
                for column, rival in (("faster", own), ("faster_from_random", blind)):
                    passed = _time_to(rival, row["rate"])
                    row[column] = passed and round(row["seconds"] / passed)
                yield row
        title = f"$N$ = {n}, $t$ = {time}"
        panels.append(Panel(title, "time on one core [s]", "1 − rate/ceiling", series, "xy"))
    render(panels, settings.out / "peers-mps")
