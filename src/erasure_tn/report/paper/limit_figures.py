"""The paper's figures of the product, detection and ultimate limits."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.limit import Limit
from erasure_tn.lower.unentangled.cycle import DetectionCycle
from erasure_tn.model.compile import compiled
from erasure_tn.model.model import ErasureModel
from erasure_tn.numerics.arrays import Array
from erasure_tn.report.panels import RATE, RATIO, Panel, Series, shades
from erasure_tn.report.paper.lab import Lab, PaperFigure
from erasure_tn.solve.limits import detection_limit, product_limit, ultimate_limit

_TIME = r"time [$1/\Gamma_{\max}$]"
_OMEGA = r"$\omega/\Gamma_{\max}$"
Models = dict[str, list[ErasureModel]]


def transverse(ratio: float, omega: float) -> ErasureModel:
    """G = σx with one erasure state."""
    return ErasureModel(gamma1=ratio, generator="x", omega=omega)


def crossed(ratio: float) -> ErasureModel:
    """G = σx with two erasure states, each fed mostly by another level."""
    return ErasureModel(gamma1=(ratio, 1), gamma2=(1, ratio), generator="x")


def _ultimate_series(
    name: str, x: Array, models: list[ErasureModel], scale: Array | float, shade: float
) -> list[Series]:
    limits = [ultimate_limit(model) for model in models]
    lower, upper = np.array([limit.bounds for limit in limits]).T
    return [
        Series(
            f"exact{name}",
            x,
            scale * np.array([limit.rate for limit in limits]),
            "ultimate",
            "-",
            shade,
        ),
        Series(f"lower bound{name}", x, scale * lower, "ultimate", "--", shade),
        Series(f"upper bound{name}", x, scale * upper, "ultimate", ":", shade),
    ]


def _two_states(_: Lab) -> list[Panel]:
    x = np.geomspace(1, 1000, 40)
    series = _ultimate_series("", x, [crossed(1 / ratio) for ratio in x], 1 / x, 0.55)
    ylabel = r"rate $\mathfrak{I}_{ult}/(NT)$ [$1/\gamma_{\min}$]"
    return [
        Panel(
            r"$G=\sigma_x$, two erasure states",
            r"$\gamma_{\max}/\gamma_{\min}$",
            ylabel,
            series,
            "x",
        )
    ]


def _any_angle(_: Lab) -> list[Panel]:
    x = np.geomspace(0.03, 1, 30)
    exact, bounded = [], []
    for eighths, shade in enumerate(shades(5)):
        models = [ErasureModel(gamma1=ratio, generator=eighths * math.pi / 8) for ratio in x]
        name = rf"$\theta/\pi$ = {Fraction(eighths, 8)}"
        exact.append(
            Series(
                name, x, [ultimate_limit(model).rate for model in models], "ultimate", "-", shade
            )
        )
        if eighths % 2:
            bounded += _ultimate_series(f", {name}", x, models, 1.0, (eighths - 1) / 2 * 0.7 + 0.3)
    return [
        Panel("exact", RATIO, RATE, exact, "y"),
        Panel("analytic bounds", RATIO, RATE, bounded, "y"),
    ]


def _latitude(limit: Limit) -> float:
    """φ, with ⟨σz⟩ = sin φ."""
    weights = np.abs(np.asarray(limit.state)) ** 2
    return math.asin(min(1.0, max(-1.0, weights[0] - weights[1])))


def _four_panels(
    kind: str,
    solve: Callable[..., Limit],
    curves: tuple[Array, dict[str, ErasureModel]],
    scans: tuple[str, Array, Models],
    log: str = "",
) -> list[Panel]:
    """The rate against time, and then the best rate, state and time against a parameter."""
    times, examples = curves
    xlabel, x, families = scans
    over_time = [
        Series(label, times, [solve(model, time=time).rate for time in times], kind, "-", shade)
        for (label, model), shade in zip(examples.items(), shades(len(examples)), strict=True)
    ]
    limits = {label: [solve(model) for model in models] for label, models in families.items()}

    def scan(value: Callable[[Limit], float | None]) -> list[Series]:
        return [
            Series(label, x, np.array([value(limit) for limit in found]), kind, "-", shade)
            for (label, found), shade in zip(limits.items(), shades(len(limits)), strict=True)
        ]

    return [
        Panel("best state at each time", _TIME, RATE, over_time, log),
        Panel("best rate", xlabel, RATE, scan(lambda limit: limit.rate), log),
        Panel(
            "best state",
            xlabel,
            r"$\phi = \arcsin\langle\sigma_z\rangle$ [rad]",
            scan(_latitude),
            log,
        ),
        Panel("best time", xlabel, _TIME, scan(lambda limit: limit.time), log and "xy"),
    ]


def _along_z(kind: str, solve: Callable[..., Limit]) -> list[Panel]:
    ratios = np.linspace(0, 1, 41)
    examples = {f"{RATIO} = {ratio:g}": ErasureModel(gamma1=ratio) for ratio in (0, 0.5, 1)}
    scans = RATIO, ratios, {"": [ErasureModel(gamma1=ratio) for ratio in ratios]}
    return _four_panels(kind, solve, (np.linspace(0.02, 8, 100), examples), scans)


def _product_x(_: Lab) -> list[Panel]:
    omegas = np.geomspace(1e-3, 30, 36)
    examples = {
        f"{_OMEGA} = {omega:g}": transverse(0, omega) for omega in (10, 1, 0.1, 0.01, 0.001)
    }
    scans = _OMEGA, omegas, {"": [transverse(0, omega) for omega in omegas]}
    return _four_panels(
        "product", product_limit, (np.geomspace(0.03, 300, 160), examples), scans, "x"
    )


def _product_x_two_decays(_: Lab) -> list[Panel]:
    # The scan stops short of equal rates, where a whole circle of states is best.
    ratios, omegas = np.geomspace(1e-8, 0.9, 33), (0.1, 0.01, 0.001)
    examples = {
        f"{RATIO} = {ratio:g}": transverse(ratio, 0.01) for ratio in (1, 0.1, 1e-3, 1e-4, 0)
    }
    families = {
        f"{_OMEGA} = {omega:g}": [transverse(ratio, omega) for ratio in ratios] for omega in omegas
    }
    panels = _four_panels(
        "product",
        product_limit,
        (np.geomspace(0.03, 45, 80), examples),
        (RATIO, ratios, families),
        "x",
    )
    printed = [
        Series(
            r"$1/(\sqrt{2}\omega)$" * (omega == omegas[-1]),
            ratios[[0, -1]],
            [0.5**0.5 / omega] * 2,
            "other",
            "--",
        )
        for omega in omegas
    ]
    panels[0] = replace(panels[0], title=f"best state at each time, {_OMEGA} = 0.01")
    panels[3] = replace(panels[3], series=panels[3].series + printed)
    return panels


def populations(omega: float, times: Array) -> Array:
    """The probabilities of |1⟩, |2⟩ and |e⟩ from |1⟩, for G = σx with one decay."""
    return np.array(
        [
            Channel(compiled(transverse(0, omega)), time).transfer.value[0, [0, 3, 4], 0].real
            for time in times
        ]
    ).T


def _dynamics(_: Lab) -> list[Panel]:
    omega, times = 0.04, np.linspace(0.01, 600, 200)
    names = [rf"$|{name}\rangle$" for name in "12e"]
    series = [
        Series(name, times, values, "product", "-", shade)
        for name, values, shade in zip(names, populations(omega, times), shades(3), strict=True)
    ]
    remaining = np.exp(-4 * omega**2 * times)
    series.append(Series("adiabatic elimination", times, remaining, "other", "--", 1))
    series.append(Series("", times, 1 - remaining, "other", "--", 1))
    return [Panel(rf"$G=\sigma_x$, one decay, {_OMEGA} = {omega}", _TIME, "probability", series)]


def _detection_x(_: Lab) -> list[Panel]:
    times, dark = np.geomspace(0.1, 300, 80), np.array([[1, 0j]])
    series = [
        Series(
            f"{_OMEGA} = {omega:g}",
            times,
            [DetectionCycle(compiled(transverse(0, omega)), time).rates(dark)[0] for time in times],
            "detection",
            "-",
            shade,
        )
        for omega, shade in zip((0.01, 0.1, 0.25, 1), shades(4), strict=True)
    ]
    return [Panel(r"input $|1\rangle$", r"$\tau$ [$1/\Gamma_{\max}$]", RATE, series, "x")]


FIGURES = {
    "ultimate-two-states": PaperFigure("S1", "The ultimate limit between its bounds", _two_states),
    "ultimate-angles": PaperFigure(
        "S2", r"The ultimate limit for $G=\cos\theta\,\sigma_z+\sin\theta\,\sigma_x$", _any_angle
    ),
    "product-z": PaperFigure(
        "S5", r"Product states for $G=\sigma_z$", lambda _: _along_z("product", product_limit)
    ),
    "product-x": PaperFigure("S6", r"Product states for $G=\sigma_x$, one decay", _product_x),
    "dynamics": PaperFigure("S7", "Exact and eliminated dynamics", _dynamics),
    "product-x-two-decays": PaperFigure(
        "S8", r"Product states for $G=\sigma_x$, two decays", _product_x_two_decays
    ),
    "detection-z": PaperFigure(
        "S9",
        r"Continuous detection for $G=\sigma_z$",
        lambda _: _along_z("detection", detection_limit),
    ),
    "detection-x": PaperFigure(
        "S10", r"Continuous detection for $G=\sigma_x$, one decay", _detection_x
    ),
}
