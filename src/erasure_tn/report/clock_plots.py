"""Is entanglement worth it with this laser? The Allan deviation, and the gain over Ramsey."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from erasure_tn.experiment.cycle import Cycle
from erasure_tn.experiment.timing import time_cap
from erasure_tn.model.compile import compiled
from erasure_tn.model.model import model_among
from erasure_tn.model.times import instability
from erasure_tn.numerics.arrays import Array
from erasure_tn.report.panels import Panel, Series
from erasure_tn.report.plots import against_n, dick_label
from erasure_tn.solve.question import Question
from erasure_tn.store.query import Row

_GAIN = "gain over Ramsey [dB]"


def _dick_limit(rows: list[Row]) -> list[Series]:
    """The rate of noiseless atoms at the longest shot allowed, where the Dick effect is least."""
    model, sizes = model_among(rows[0]), np.unique([row["n"] for row in rows])
    time = rows[0]["time"] if rows[0]["fixed_time"] else time_cap(compiled(model))
    seen = Question(model=model, n=int(sizes[-1])).problem.relaxed.experiment
    dick, style = Cycle(seen, 1).steady_from(0.0).dick(time), ":" if len(sizes) > 1 else "_"
    return [Series(dick_label(model), sizes, 1 / (dick * sizes), "laser", style)] if dick else []


def clock_panel(rows: list[Row]) -> Panel:
    """One model's rates against N, with its Dick limit."""
    panel = against_n(rows, rivals=())
    return replace(panel, series=panel.series + _dick_limit(rows), marks=())


def as_instability(panel: Panel, frequency: float, time_unit: float) -> Panel:
    """A panel of rates, with each turned into a clock's instability."""

    def converted(curve: Series, rates: ArrayLike) -> Array:
        sizes = curve.n or np.maximum(np.rint(curve.x), 1)
        return np.asarray(instability(np.asarray(rates) * time_unit, sizes, frequency))

    series = [
        replace(
            curve,
            y=converted(curve, curve.y),
            upper=None if curve.upper is None else converted(curve, curve.upper),
        )
        for curve in panel.series
    ]
    labels = panel.xlabel, r"Allan deviation $\sigma_y$ at 1 s"
    return Panel(panel.title, *labels, series, "xy")


def as_gain(panel: Panel) -> Panel:
    """A panel of rates, with each in decibels over Ramsey's curve of the same N."""
    ramsey = {curve.n: curve for curve in panel.series if curve.kind == "product"}

    def decibels(curve: Series, rates: ArrayLike) -> Array:
        base = ramsey[curve.n]
        x, y = np.asarray(base.x, float), np.log10(base.y)
        return 10 * (np.log10(rates) - np.interp(np.log1p(curve.x), np.log1p(x), y))

    series = [
        replace(
            curve,
            y=decibels(curve, curve.y),
            upper=None if curve.upper is None else decibels(curve, curve.upper),
        )
        for curve in panel.series
        if curve.kind != "product" and curve.n in ramsey
    ]
    atomic = [each for curve in series if curve.kind != "laser" for each in (curve.y, curve.upper)]
    heights = np.concatenate([np.asarray(each) for each in atomic if each is not None])
    limits = min(float(heights.min()), 0.0) - 0.1, 1.5 * max(float(heights.max()), 0.2)
    log = "x" * bool(np.max(series[0].x) > 20 * np.min(series[0].x) > 0)
    return Panel(panel.title, panel.xlabel, _GAIN, series, log, ylim=limits)


def with_prior(groups: list[list[Row]]) -> list[list[Row]]:
    """The groups of rows that all have a prior or a laser."""
    return [rows for rows in groups if all(compiled(model_among(row)).phase.blurs for row in rows)]
