"""The paper's figures that need ℑ_ent, and so go through a store."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from erasure_tn.model.model import ErasureModel
from erasure_tn.report.crossover import detection_rate, with_set_time
from erasure_tn.report.panels import QUBITS, RATE, RATIO, Panel, Series, husimi_panel, level, shades
from erasure_tn.report.paper.lab import Lab, PaperFigure
from erasure_tn.report.plots import against_n, bracket_series
from erasure_tn.report.slices import against_parameter
from erasure_tn.solve.limits import product_limit
from erasure_tn.solve.protocols.squeezed import SQUEEZED

EQUAL_RATES = {"n": {"from": 1, "to": 120}, "gamma1": 1.0}
_BY_RATIO = {
    "n": [2, 5, 10, 40, 120],
    "gamma1": [0, 0.01, 0.03, 0.06, {"from": 0.1, "to": 1, "step": 0.1}],
}
_TRANSVERSE = {
    "n": [{"from": 1, "to": 8}, 10, 12, 15, 20, 25, 30, 40],
    "gamma1": 0.0,
    "generator": "x",
    "omega": [0.1, 0.01],
}
_RATIOS = [1.0, 0.5, 0.1, 0.0]
SQUEEZING = {
    "n": [2, 3, 4, 6, 8, 10, 14, 20, 30, 40, 60, 80, 100, 120],
    "gamma1": _RATIOS,
    "family": ["optimal", "squeezed"],
}
_NETWORKS = {
    "n": [10, 20, 40],
    "gamma1": _RATIOS,
    "method": "mps",
    "bond_dim": 12,
    "sld_bond_dim": 4,
}


def _hierarchy_z(lab: Lab) -> list[Panel]:
    rows = [row | {"larger": 1.0} for row in with_set_time(lab.rows(_BY_RATIO))]
    rows.sort(key=lambda row: row["ratio"])
    return [against_parameter(rows, "ratio"), against_n(with_set_time(lab.rows(EQUAL_RATES)))]


def _hierarchy_x(lab: Lab) -> list[Panel]:
    sizes = np.array([row["n"] for row in lab.rows(_TRANSVERSE, omega=0.1)])
    series = []
    for omega, shade in ((0.1, 0.1), (0.01, 0.8)):
        model = ErasureModel(gamma1=0, generator="x", omega=omega)
        series.append(
            bracket_series(
                rf"entangled, $\omega$ = {omega}", lab.rows(_TRANSVERSE, omega=omega), shade
            )
        )
        line = level(
            rf"product, $\omega$ = {omega}", sizes, product_limit(model).rate, "product", "-"
        )
        series.append(replace(line, shade=shade))
    series.append(level("continuous detection", sizes, detection_rate(model), "detection"))
    series.append(
        Series(r"ultimate, $4NT$ at $T = 10/\Gamma_{\max}$", sizes, 40 * sizes, "ultimate", "--")
    )
    return [Panel(r"$G=\sigma_x$, one decay", QUBITS, RATE, series, "xy")]


def _squeezing(lab: Lab) -> list[Panel]:
    columns: list[list[Series]] = [[], [], [], []]
    rate, time, twist, tilt = columns
    for ratio, shade in zip(_RATIOS, shades(len(_RATIOS)), strict=True):
        best, squeezed = (
            lab.rows(SQUEEZING, gamma1=ratio, family=f) for f in ("optimal", "squeezed")
        )
        networks = lab.rows(_NETWORKS, gamma1=ratio)
        for curves, column, label, rows, kind, style in (
            (rate, "rate", "optimal", best, "entangled", "-"),
            (rate, "rate", "MPS", networks, "entangled", "x"),
            (rate, "rate", "squeezed", squeezed, SQUEEZED.look.colour, "--"),
            (time, "time", "optimal", best, "entangled", "-"),
            (time, "time", "squeezed", squeezed, SQUEEZED.look.colour, "--"),
            (twist, "twist", "squeezed", squeezed, SQUEEZED.look.colour, "o--"),
            (tilt, "tilt", "squeezed", squeezed, SQUEEZED.look.colour, "o--"),
        ):
            x, y = ([row[name] for row in rows] for name in ("n", column))
            curves.append(Series(f"{label}, ratio {ratio:g}", x, y, kind, style, shade))
    for curves in (rate, time):
        curves.sort(key=lambda series: series.label.split(",")[0].lower())
    return [
        Panel(r"best rate (MPS: $D$ = 12, $\chi$ = 4)", QUBITS, RATE, rate, "x"),
        Panel("best time", QUBITS, r"$t$ [$1/\Gamma_{\max}$]", time, "x"),
        Panel("best twisting", QUBITS, r"$\chi$ [rad]", twist, "xy"),
        Panel("best tilt", QUBITS, r"$\phi$ [rad]", tilt, "x"),
    ]


def _husimi(lab: Lab) -> list[Panel]:
    return [
        husimi_panel(
            f"{family}, $N$ = {n}, {RATIO} = {ratio:g}",
            lab.result(SQUEEZING, n=n, gamma1=ratio, family=family),
        )
        for n, family in ((10, "optimal"), (40, "squeezed"))
        for ratio in _RATIOS
    ]


FIGURES = {
    "hierarchy-z": PaperFigure(
        "2", r"Hierarchy of limits for $G=\sigma_z$", _hierarchy_z, (_BY_RATIO, EQUAL_RATES)
    ),
    "hierarchy-x": PaperFigure(
        "3", r"Hierarchy of limits for $G=\sigma_x$", _hierarchy_x, (_TRANSVERSE,)
    ),
    "squeezing": PaperFigure(
        "S3",
        rf"Optimal and squeezed states for $G=\sigma_z$; ratio is {RATIO}",
        _squeezing,
        (SQUEEZING, _NETWORKS),
    ),
    "husimi": PaperFigure(
        "S4",
        "Optimal and squeezed states",
        _husimi,
        (SQUEEZING | {"n": 10, "family": "optimal"}, SQUEEZING | {"n": 40, "family": "squeezed"}),
        columns=4,
    ),
}
