"""What is measured of this package. Each job first runs a small case, which loads the kernels."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import erasure_tn as et
from erasure_tn.experiment.losses import Losses
from erasure_tn.experiment.zchannel import z_channel
from erasure_tn.inputs.qubit_table import read_qubits
from erasure_tn.lower.mps.engine import site_tables
from erasure_tn.lower.mps.initial_states import engine_at, first_state, starts_for
from erasure_tn.lower.mps.seesaw import sweep
from erasure_tn.lower.mps.settings import MPSSettings
from erasure_tn.lower.symmetric import blocks, spin_kernels
from erasure_tn.lower.symmetric.output import Output
from erasure_tn.model.compile import compiled
from erasure_tn.model.states import as_guess
from erasure_tn.runtime.steps import finish
from erasure_tn.runtime.threads import serial_blas
from erasure_tn.solve.bracket import solve
from erasure_tn.solve.plan import planned
from erasure_tn.solve.task import Task
from erasure_tn.states import dicke
from erasure_tn.store.points import Point
from erasure_tn.sweep.checkpoint import Run

from .harness import begin, report


def _warm_up(parameters: dict[str, Any]) -> Task:
    """The task, once a smaller one of its kind has been solved."""
    parameters = dict(parameters)
    table = parameters.pop("qubits", None)
    parameters = {"n": None} | parameters | (read_qubits(Path(table)) if table else {})
    if "site" in parameters:
        parameters["site"] = et.load_site(parameters["site"])
    task = planned(Task.from_parameters(parameters))
    problem = task.problem
    sizes = (3, 9) if problem.strategy != "passive" else (3, 18, 300, 20_000)
    n = max(size for size in sizes if size <= max(problem.n, 3))
    n = min(n, 18) if task.solver.method == "mps" or task.question.family == "twisted" else n
    time = problem.allowed(0.2)
    for size in ["inf"] if problem.endless else {n, min(n, 18)}:
        small = {name: x[:size] for name, x in parameters.items() if isinstance(x, list)}
        small |= {"n": size, "tol": 1e-2, "time": time if problem.strategy == "passive" else None}
        finish(solve({}, Task.from_parameters(parameters | small)))
    return task


def point(start: str | None = None, **parameters: Any) -> None:
    """One whole point with its ceiling, and for an MPS the rate after each sweep."""
    with serial_blas():
        task, memory, sweeps, longest = _warm_up(parameters), {}, 0, 0.0
        begin()
        steps, best = solve(memory, task, as_guess(start, task.problem.n, "mps")), None
        while best is None:
            began = time.perf_counter()
            try:
                next(steps)
            except StopIteration as end:
                best = end.value
            longest = max(longest, time.perf_counter() - began)
            rates = getattr(memory.get("floor", {}).get("runs", {}).get("0"), "history", ())
            if len(rates) not in (0, sweeps):
                sweeps = len(rates)
                report(rate=rates[-1, 0])
    figures = {"rate": best.rate, "upper": best.upper, "gap": float(f"{best.gap:.2g}")}
    figures["gain_left"] = best.details.get("gain_left", 0.0)
    report(**figures, converged=bool(best.converged), longest_step=round(longest, 1))


def _quickest(work: Callable[[], object], repeats: int = 5) -> float:
    work()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def _report_loop(work: Callable[[], object], flops: float) -> None:
    matrix = np.random.default_rng(0).normal(size=(1500, 1500))
    begin()
    seconds, peak = _quickest(work), 2 * 1500**3 / _quickest(lambda: matrix @ matrix)
    report(
        seconds=float(f"{seconds:.3g}"),
        gflops=round(flops / seconds / 1e9, 1),
        dgemm_gflops=round(peak / 1e9, 1),
        share=round(flops / seconds / peak, 2),
    )


def mps_sweep(n: int, bond_dim: int, sld_bond_dim: int) -> None:
    """One sweep there and back. Only the operations of its matrix products are counted."""
    parameters = {"n": n, "time": n**-0.27, "bond_dim": bond_dim, "sld_bond_dim": sld_bond_dim}
    task = _warm_up(parameters)
    problem, settings = task.problem, MPSSettings.of(task.solver)
    (start,) = starts_for(problem, settings, None, None)
    engine = engine_at(
        problem, settings, start, first_state(problem, settings, start), problem.time, 0
    )
    engine.resize(settings.fixed_bonds)
    tables = site_tables(problem, problem.time, engine.form)
    d, chi = np.array([len(site) for site in engine.state], float), sld_bond_dim
    whole, half, count = chi * (chi + 2), chi * (chi + 5) // 2, tables.plain.shape[1]
    # An environment's bond has ``whole`` entries, of which only ``half`` are contracted. An entry
    # takes 12d³ in each of 4 Lanczos steps, in opening the site, and in moving on each way.
    with_state = 12 * (4 * whole + 3 * half) * d**3
    # L's system takes 4χ⁴d², absorbing L takes 6χ³d² for each operator each way, and closing 4χ³d².
    with_sld = (4 * chi + 2 * 6 * count + 4) * chi**3 * d**2
    flops = np.sum(with_state + with_sld)
    _report_loop(lambda: sweep(engine.state, engine.sld, tables, engine.pace(True)), flops)


def symmetric_gradient(n: int) -> None:
    """The QFI and its gradient for a real state. Only its matrix products are counted."""
    state = dicke.coherent(n, np.pi / 2)
    losses = Losses(n, n**-0.27, n**-0.27, 1e-12)
    a, b = np.nonzero(losses.masses(state) > np.exp(losses.log_cut))
    ranks = np.bincount(a + b).astype(float)
    flops = 8 * np.sum(ranks**2 * (n + 1 - np.arange(len(ranks))) + ranks**3)
    _report_loop(lambda: blocks.z_gradient(state, losses), flops)


def spin_gradient(n: int) -> None:
    """The same with undetected noise. A block of d rows counts as 9d³ for its eigenvectors, and
    8d³ for the products that turn the generator and the SLD."""
    state = dicke.coherent(n, np.pi / 2)
    output = Output(
        z_channel(compiled(et.ErasureModel(dephasing=0.05, decay=0.1)), 0.2), n, cut=1e-9
    )
    (tables, sizes), flops = output.layout(state), 0.0
    for size, erased in sizes.items():
        spin = spin_kernels.spin_of(tables, size, erased)
        for index in range(len(erased)):
            flops += 17.0 * len(spin_kernels.block_of(tables, spin, index).levels) ** 3
    _report_loop(lambda: output.gradient(state), flops)


def beside_piqs(n: int) -> None:
    """The QFI of one state under decay and dephasing, with all tables, here and by qutip.piqs."""
    sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
    from piqs_route import piqs_qfi

    model = et.ErasureModel(gamma1=0, gamma2=0, dephasing=0.1, decay=1)
    state = np.sin(np.pi * np.arange(1, n + 2) / (n + 2))
    for name, route in (
        ("erasure-tn", lambda amplitudes: et.qfi(model, amplitudes, 0.3)),
        ("qutip.piqs", lambda amplitudes: piqs_qfi(amplitudes, 0.3, 0.1, 1)),
    ):
        route(state[:6])
        begin()
        report(route=name, qfi=float(route(state)))


def checkpoint(**parameters: Any) -> None:
    """The longest that any of a point's checkpoints takes to write, sampled along its run."""
    with TemporaryDirectory() as folder:
        run, longest = Run(Point(_warm_up(parameters)), Path(folder) / "point.h5"), 0.0
        begin()

        def save() -> None:
            nonlocal longest
            if run.steps % 5 == 0:
                began = time.perf_counter()
                run._save("running", run._safe)
                longest = max(longest, time.perf_counter() - began)

        run.advance(np.inf, save)
    report(seconds=round(longest, 3), share_of_60_s=float(f"{longest / 60:.1g}"))
