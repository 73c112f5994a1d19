"""Side by side with QMetro++ and TNQMetro: the same channel, t, single core and time cap."""

from collections.abc import Iterator
from importlib.util import find_spec
from itertools import count
from pathlib import Path

import numpy as np

import erasure_tn as et
from erasure_tn.report.panels import QUBITS, Panel, Series
from erasure_tn.report.render import render

from . import jobs, peer_jobs
from .harness import Measured, Row, Settings, measure

#: Each peer's job, its colour, and bond dimensions (MPS, MPO) with which it ends within the cap.
NETWORKS = {
    "QMetro++": (peer_jobs.qmetro_network, "product", (4, 2)),
    "TNQMetro": (peer_jobs.tnqmetro_network, "detection", (2, 2)),
}
#: N and Γmin/Γmax. On much longer chains the peers do not end within minutes.
CASES = ((20, 1.0), (20, 0.1))
#: The peers start at random, and end in very different places.
RUNS = 3


def installed() -> bool:
    return all(find_spec(name) for name in ("qmetro", "tnqmetro"))


def _best(n: int, gamma1: float = 1.0) -> tuple[float, float]:
    """The best time, rounded, and the ceiling there."""
    model = et.ErasureModel(gamma1=gamma1)
    time = round(et.entangled_limit(model, n).time, 2)
    return time, et.entangled_limit(model, n, time=time).upper


def exact(settings: Settings) -> Iterator[Row]:
    """The exact see-saw, until QMetro++'s iss_parallel_qfi no longer finishes within the cap."""
    cap = settings.cap or 330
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


def _highest(run: Measured) -> float:
    return max((report["rate"] for report in run.reports), default=0.0)


def networks(settings: Settings) -> Iterator[Row]:
    """The best of three runs of each peer, beside a whole run here at the same bond dimensions."""
    cap, panels = settings.cap or 120, []
    for n, gamma1 in CASES:
        time, upper = _best(n, gamma1)
        case = {"n": n, "gamma1": gamma1, "time": time}
        own = measure(jobs.point, method="mps", **case)
        series = [_curve("erasure-tn, default bonds", own, upper, "entangled", 1.0)]
        yield case | {"package": "erasure-tn", "rate": _highest(own)} | _cost(own)
        for (name, (job, kind, bonds)), shade in zip(NETWORKS.items(), (0.55, 0.1), strict=True):
            equal = case | dict(zip(("bond_dim", "sld_bond_dim"), bonds, strict=True))
            runs = [measure(job, cap=cap, may_fail=True, seed=i, **equal) for i in range(RUNS)]
            peer = max(runs, key=_highest)
            if not peer.reports:
                yield equal | {"package": name, "note": peer.error or f"no value in {cap:g} s"}
                continue
            ours = [measure(jobs.point, **equal) for _ in range(RUNS)]
            own = min(ours, key=lambda run: _cost(run)["seconds"])
            label = "D = {}, χ = {}".format(*bonds)
            series.append(_curve(f"{name}, {label}", peer, upper, kind, 0.55))
            series.append(_curve(f"erasure-tn, {label}", own, upper, "entangled", shade))
            yield (
                equal
                | {"package": name, "rate": _highest(peer), **_cost(peer)}
                | {
                    "note": "" if peer.finished else "ended by the cap",
                    "lowest_of_its_runs": min(map(_highest, runs)),
                    "own_rate": _highest(own),
                    "own_seconds": _cost(own)["seconds"],
                    "faster": round(_cost(peer)["seconds"] / _cost(own)["seconds"]),
                }
            )
        title = f"$N$ = {n}, ratio {gamma1:g}, $t$ = {time}"
        panels.append(Panel(title, "time on one core [s]", "1 − rate/ceiling", series, "xy"))
    render(panels, settings.out / "peers-mps")


def general(settings: Settings) -> Iterator[Row]:
    """Beside one run of QMetro++: a signal across the noise, a driven site and a spin 1."""
    across = {"gamma1": 0.2, "generator": "x", "omega": 0.3, "dephasing": 0.05, "time": 0.5}
    driven = {"site": str(Path(__file__).parent / "driven.toml"), "time": 0.8}
    spin = {"site": str(Path(__file__).parent / "spin.toml"), "omega": 0.2, "time": 1.0}
    chain = {"n": 20, "bond_dim": 4, "sld_bond_dim": 2}
    for name, job, case in (
        ("σx", peer_jobs.qmetro_network, across | chain | {"seed": 0}),
        ("driven", peer_jobs.qmetro_network, driven | chain | {"seed": 0}),
        ("spin 1", peer_jobs.qmetro_network, spin | chain | {"seed": 0}),
        ("driven", peer_jobs.qmetro_exact, driven | {"n": 3}),
    ):
        peer = measure(job, cap=settings.cap or 330, may_fail=True, **case)
        own = measure(jobs.point, **case)
        row = {"case": name, "n": case["n"], "own_rate": _highest(own)}
        row |= {"own_seconds": _cost(own)["seconds"], "finished": peer.finished}
        if peer.reports:
            row |= {"rate": _highest(peer), **_cost(peer)}
            row["faster"] = round(row["seconds"] / row["own_seconds"])
        yield row | {"note": peer.error}


def endless(settings: Settings) -> Iterator[Row]:
    """Endless qubits at a fixed t, beside one run of TNQMetro's infinite chain."""
    for case in ({"gamma1": 0, "gamma2": 0, "dephasing": 0.5}, {"gamma1": 1.0}):
        own = measure(jobs.point, n="inf", time=1.0, **case)
        yield case | {"package": "erasure-tn", "rate": _highest(own)} | _cost(own)
        cap = settings.cap or 330
        peer = measure(peer_jobs.tnqmetro_endless, cap=cap, may_fail=True, time=1.0, **case)
        ended = _cost(peer) if peer.reports else {"note": peer.error or "no value within the cap"}
        yield case | {"package": "TNQMetro", "rate": _highest(peer)} | ended


def _cost(run: Measured) -> Row:
    return {name: run.reports[-1][name] for name in ("seconds", "MB")}


def piqs(_: Settings) -> Iterator[Row]:
    """The QFI of a given state of 60 qubits with undetected noise, beside qutip.piqs."""
    yield from measure(jobs.beside_piqs, n=60).reports


def sequential(settings: Settings) -> Iterator[Row]:
    """Ten uses with a memory of 2, beside the best of three runs of iss_tnet_adaptive_qfi."""
    for gamma1, time in ((1.0, 0.25), (0.1, 0.5)):
        case = {"n": 10, "time": time, "gamma1": gamma1}
        own = measure(jobs.point, strategy="sequential", **case)
        yield case | {"package": "erasure-tn", "rate": _highest(own)} | _cost(own)
        job, cap = peer_jobs.qmetro_sequential, settings.cap or 300
        runs = [measure(job, cap=cap, may_fail=True, seed=i, **case) for i in range(RUNS)]
        peer = max(runs, key=_highest)
        yield case | {"package": "QMetro++", "rate": _highest(peer)} | _cost(peer)


def correlated(settings: Settings) -> Iterator[Row]:
    """Dephasing that neighbours share, beside one run of TNQMetro."""
    n, variance, covariance = 20, 1.0, 0.1
    noise = {
        "shared_dephasing": variance / 2,
        "correlation_length": 1 / np.log(variance / covariance),
    }
    own = measure(jobs.point, n=n, time=1.0, gamma1=0, gamma2=0, **noise)
    yield {"package": "erasure-tn", "rate": _highest(own)} | _cost(own)
    case = {"n": n, "variance": variance, "covariance": covariance, "cap": settings.cap or 330}
    peer = measure(peer_jobs.tnqmetro_correlated, seed=0, may_fail=True, **case)
    ended = _cost(peer) if peer.reports else {"note": peer.error or "no value within the cap"}
    yield {"package": "TNQMetro", "rate": _highest(peer)} | ended
