"""A store's results against N."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from erasure_tn.errors import InputError
from erasure_tn.model.compile import compiled
from erasure_tn.model.model import ErasureModel, model_among, sized
from erasure_tn.model.parameters import MODEL, is_default
from erasure_tn.model.units import Measure, time_name
from erasure_tn.report.crossover import (
    brackets,
    by_model,
    controls_quickly,
    grouped,
    pulses_gain,
    set_time,
    stored_crossover,
    with_set_time,
)
from erasure_tn.report.panels import (
    QUBITS,
    RATE,
    Mark,
    Panel,
    Series,
    as_label,
    in_tex,
    level,
    shades,
)
from erasure_tn.runtime.steps import finish
from erasure_tn.solve.crossover import Contest
from erasure_tn.solve.limits import product_limit, ultimate_limit
from erasure_tn.solve.plan import planned
from erasure_tn.solve.protocols.best import OPTIMAL
from erasure_tn.solve.protocols.controlled import CONTROLLED
from erasure_tn.solve.protocols.table import PROTOCOLS, protocol_of, variant_of
from erasure_tn.solve.rivals import rival_limit
from erasure_tn.solve.task import Task
from erasure_tn.store.points import brief
from erasure_tn.store.query import NUMBER, Row

CLASSES = {"ultimate": "ultimate", "detection": "continuous detection", "product": "product"}
#: The columns in which the protocols of one model can differ.
VARIANT = (
    "strategy",
    "family",
    "ancillas",
    "twists_before",
    "twists_after",
    "twist_sign",
    "code",
    "memory",
    "pulses",
)
#: Ramsey's rate is drawn through at most this many N.
_RAMSEY_SIZES = 25
#: A rival that depends on N is drawn through about this many.
_RIVAL_SIZES = 30


@cache
def limits_of(model: ErasureModel, n: int | None, time: float | None) -> dict[str, float]:
    """Those of the three limits that the model has: at ``time``, or each at its own best time."""
    result = {}
    for name in CLASSES:
        with suppress(InputError):
            result[name] = (
                ultimate_limit(model, n)
                if name == "ultimate"
                else product_limit(model, n, time=time)
                if name == "product"
                else rival_limit(model, name, n, time)
            ).rate
    return result


def other_limits(
    model: ErasureModel, n: int | None = None, time: float | None = None
) -> dict[str, float]:
    """The finite ones among the three limits that ℑ_ent is set beside.

    Under a prior there is none: Ramsey's rate depends on N, and ℑ_ult is far above everything.
    """
    if compiled(model).phase.blurs:
        return {}
    found = limits_of(model, n if model.spread else None, time)
    return {name: rate for name, rate in found.items() if math.isfinite(rate)}


def _controlled(model: ErasureModel, n: int | None, time: float | None) -> float | None:
    """The rate of detection with pulses, unless its search would take long."""
    with suppress(InputError):
        if controls_quickly(sized(model, n)):
            return rival_limit(model, "controlled", n, time).rate
    return None


def with_limits(row: Row) -> Row:
    """The row with the limits that its rate is compared with, and its gain over the product."""
    model = model_among(row)
    prior = compiled(model).phase.present
    found = limits_of(model, row["n"] if prior or model.spread else None, set_time(row))
    found = found | {"product": ramsey_rate(row)} if prior or "product" not in found else found
    gain = (
        10 * math.log10(row["rate"] / found["product"])
        if row["rate"] and found["product"]
        else None
    )
    pulsed = _controlled(model, row["n"] if prior or model.spread else None, set_time(row))
    found = found | ({"controlled": pulsed} if pulsed else {})
    return (
        row
        | {name: found.get(name) for name in (*reversed(CLASSES), "controlled")}
        | {"gain_db": gain}
    )


def class_label(name: str, model: ErasureModel) -> str:
    """The label of one of ``CLASSES``."""
    if name == "detection" and model.differential:
        return "watched Bell pairs"
    if name == "detection" and compiled(model).checked:
        return "detection, real checks"
    return CLASSES[name]


def dick_label(model: ErasureModel) -> str:
    """The label of the rate that the common phase alone allows."""
    return "shared dephasing's limit" if model.shared_dephasing else "Dick limit"


@cache
def _ramsey(model: ErasureModel, n: int, time: float | None) -> float:
    return product_limit(model, n, time=time).rate


def ramsey_rate(row: Row) -> float:
    """The product rate of a row's model and N, at its time if that was fixed."""
    return _ramsey(model_among(row), row["n"], set_time(row))


def ramsey_series(rows: list[Row]) -> Series:
    """Ramsey's rate against N."""
    sizes = np.unique([row["n"] for row in rows])
    if len(sizes) > _RAMSEY_SIZES:
        sizes = np.unique(np.rint(np.geomspace(sizes[0], sizes[-1], _RAMSEY_SIZES)).astype(int))
        sizes = np.unique(sizes + sizes % 2 * rows[0]["differential"])
    rates = [ramsey_rate(rows[0] | {"n": n}) for n in sizes.tolist()]
    label = "unentangled" if rows[0]["differential"] else "Ramsey"
    return Series(label, sizes, rates, "product", "--" if len(sizes) > 1 else "s")


def variants(rows: list[Row]) -> list[list[Row]]:
    """The rows of each kind of protocol."""
    return grouped(
        (row | {"code": row["fixed_repetition"] * row["repetition"]} for row in rows), VARIANT
    )


def looks(row: Row) -> tuple[str, str, str]:
    """The label, colour and line of a row's kind of protocol."""
    label, kind, style = protocol_of(row).look
    if twists := variant_of(row):
        counts = f": {twists[0]} before, {twists[1]} after" if len(twists) > 1 else f" {twists[0]}"
        label += counts + "".join(f", {sign}" for sign in twists[2:] if sign != "any")
    label += "" if row["pulses"] is None else f", {row['pulses']} pulses"
    label += f", groups of {row['repetition']}" if row["fixed_repetition"] else ""
    return (
        (f"{label} with ancillas", "ancillas", style) if row["ancillas"] else (label, kind, style)
    )


def title(row: Row, leave_out: tuple[str, ...] = ()) -> str:
    """A row's model, in TeX."""
    axis, unit = row["generator"], time_name(row["time_unit"])
    words = [rf"$G=\sigma_{axis}$" if isinstance(axis, str) else rf"$\theta={axis:.3g}$"]
    words *= "generator" not in leave_out
    if row["site"]:
        words = [as_label(row["site_file"] or f"site {brief(row['site'])}")]
        named = (name for name in row if name.startswith(NUMBER) and row[name] is not None)
        words += [
            f"{as_label(x.removeprefix(NUMBER))} = {in_tex(brief(row[x], 4))}"
            for x in named
            if x not in leave_out
        ]
        if "site" in leave_out and not row["site_file"]:
            words = []
    if model_among(row).size:
        return ", ".join([*words, as_label(row["qubits"] or "unequal qubits")])
    for name, parameter in MODEL.items():
        shown = row[name] is not None and (
            name.startswith("gamma") or not is_default(name, parameter, row)
        )
        if parameter.symbol and shown and name not in leave_out:
            value = "" if row[name] is True else f" = {in_tex(brief(row[name], 4))}"
            units = {Measure.TIME: f" {unit}", Measure.RATE: f"/{unit}"} if row["has_units"] else {}
            words.append(
                parameter.symbol + value + units.get(parameter.measure or Measure.PLAIN, "")
            )
    if row["fixed_time"] and "set_time" not in leave_out:
        words.append(f"$t$ = {in_tex(brief(row['time'], 4))}" + f" {unit}" * row["has_units"])
    return ", ".join(words)


def unit_of_time(rows: list[Row], in_seconds: bool = False) -> str | None:
    """The name of the rows' unit of time; None if that is the lifetime of the faster level."""
    units = {row["time_unit"] for row in rows}
    if len(units) == 1 and (in_seconds or any(row["has_units"] for row in rows)):
        return time_name(units.pop())
    natural = all(
        max(compiled(model_among(group[0])).registers.totals) == 1 for group in by_model(rows)
    )
    return None if natural and units == {1} else "model's time unit"


def bracket_series(
    label: str, rows: list[Row], shade: float = 0.55, kind: str = "entangled"
) -> Series:
    """The best floor at each N, with the band up to the ceiling."""
    found = brackets(rows)
    floor, ceiling = zip(*found.values(), strict=True)
    return Series(label, list(found), floor, kind, "o-" if len(found) < 30 else "-", shade, ceiling)


def floor_series(label: str, rows: list[Row], kind: str, style: str, shade: float = 0.55) -> Series:
    """The best floor at each N."""
    found = brackets(rows)
    return Series(label, list(found), [floor for floor, _ in found.values()], kind, style, shade)


def against_n(rows: list[Row], rivals: tuple[str, ...] = ("detection",)) -> Panel:
    """One model's bracket against N, beside the other limits. Each of the ``rivals`` is marked."""
    sizes = sorted({row["n"] for row in rows})
    time = set_time(rows[0])
    limits = other_limits(model_among(rows[0]), sizes[-1], time)
    span = sizes if len(sizes) > 1 else [sizes[0] - 0.9, sizes[0] + 0.9]
    model, series = model_among(rows[0]), []
    groups = sorted(variants(rows), key=lambda x: list(PROTOCOLS).index(protocol_of(x[0]).name))
    colours = [looks(group[0])[1] for group in groups]
    for index, group in enumerate(groups):
        label, kind, style = looks(group[0])
        shade = shades(colours.count(kind))[colours[:index].count(kind)]
        if protocol_of(group[0]) is not OPTIMAL:
            series.append(floor_series(label, group, kind, "." * (len(group) < 30) + style, shade))
            continue
        series.append(bracket_series(f"{label}, lower to upper bound", group, shade, kind))
        networks = [row for row in group if row["method"] == "mps"]
        if 0 < len(networks) < len(group):
            series.append(floor_series("MPS lower bound", networks, "entangled", "x:", 1))
    if all(map(variant_of, rows)):
        ceilings = brackets(rows)
        series.append(
            Series(
                "upper bound", list(ceilings), [x for _, x in ceilings.values()], "entangled", ".:"
            )
        )
    for name, rate in limits.items():
        curve = level(class_label(name, model), span, rate, name)
        if model.spread and len(sizes) > 1:
            curve = replace(curve, x=sizes, y=[other_limits(model, n, time)[name] for n in sizes])
        series.append(curve)
    series += [ramsey_series(rows)] if compiled(model).phase.present else []
    passive = [row for row in rows if protocol_of(row).option == "family"]
    marks: list[Mark] = []
    if len(sizes) > 1 and passive:
        plainest = min(by_model(passive), key=lambda x: (variant_of(x[0]), x[0]["ancillas"]))
        for against in rivals:
            curves, found = _crossing(plainest, against, against != rivals[0])
            series, marks = series + curves, marks + found
        series += _endless(model, span, time) if len(rivals) > 1 else []
    heights = np.concatenate([np.asarray(curve.y) for curve in series])
    steep = heights.max() > 10 * heights.min() > 0
    log = (
        "xy"
        if steep and len(sizes) > 1
        else "x"
        * (sizes[-1] > 200 * sizes[0] or (len(passive) < len(rows) and sizes[-1] > 20 * sizes[0]))
    )
    ylim = (None, None) if "y" in log or not rivals else _around_crossing(series)
    return Panel(title(rows[0]), QUBITS, RATE, series, log, tuple(marks), ylim=ylim)


def _around_crossing(series: list[Series]) -> tuple[float | None, float | None]:
    """The range of the rates, without the far limits that would squash their crossing."""
    near = [x for x in series if x.kind not in ("ultimate", "endless")]
    heights = np.concatenate([np.ravel(y) for x in near for y in (x.y, x.upper) if y is not None])
    low, high = float(heights.min()), float(heights.max())
    limits = [float(np.max(x.y)) for x in series if x.kind in ("ultimate", "endless")]
    close = [limit for limit in limits if limit < high + 0.3 * (high - low)]
    if len(close) == len(limits) or low == high:
        return None, None
    return low - 0.05 * (high - low), max([high, *close]) + 0.2 * (high - low)


def _endless(model: ErasureModel, span: ArrayLike, time: float | None) -> list[Series]:
    """The rate that the curve approaches, where that is not the ultimate limit."""
    if model.dead_time or time or compiled(model).gated:
        from erasure_tn.solve.bracket import floor_alone  # which loads numba

        with suppress(InputError):
            rate = finish(
                floor_alone({}, planned(Task.of(model=model, n=math.inf, time=time)))
            ).rate
            return [level(r"entangled, $N\to\infty$", span, rate, "endless", ":")]
    return []


def _crossing(rows: list[Row], against: str, second: bool) -> tuple[list[Series], list[Mark]]:
    """A rival's curve, if the limits do not have it, and the ends of the range that beats it."""
    model, sizes = model_among(rows[0]), sorted({row["n"] for row in rows})
    if second and not pulses_gain(model):
        return [], []
    found, series, marks = stored_crossover(rows, against), [], []
    if not found.level:
        return [], []
    label = CONTROLLED.look.label if against == "controlled" else class_label("detection", model)
    varies, contest = compiled(model).phase.blurs, Contest(found.task, against)
    if against == "controlled" or (against == "detection" and (varies or set_time(rows[0]))):
        drawn = sizes[:: 1 + len(sizes) // _RIVAL_SIZES] + sizes[-1:] if varies else sizes
        drawn = sorted(set(drawn)) if varies else [sizes[0], sizes[-1]]
        style = "-." if against == "controlled" else "--" if varies else ":"
        label += ", at its best time" * bool(set_time(rows[0]))
        rates = [contest.level(n) if varies else found.level for n in drawn]
        series.append(Series(label, drawn, rates, against, style))
    if found.n_found and found.n_found > sizes[0]:
        # Any N after the last one that is known to lose could be the first to win.
        first, last = (found.n_found if found.twists else found.n_from), found.n_found
        words = "–".join(map(str, sorted({first, last})))
        marks.append(Mark(first, last, contest.level(last), f"$N$ = {words}", against))
    if until := found.window and found.window.until:
        marks.append(Mark(until, until, contest.level(until), f"until $N$ = {until}", against))
    return series, marks


def approach(rows: list[Row]) -> list[Panel]:
    """How far below ℑ_ult each model stays, for those that span two decades of N."""
    groups = [
        group
        for group in by_model(row for row in rows if protocol_of(row) is OPTIMAL)
        if max(brackets(group)) > 200 * min(brackets(group))
        and "ultimate" in other_limits(model_among(group[0]), group[-1]["n"])
    ][:6]
    if not groups:
        return []
    shortfall, gaps = [], []
    varied = tuple(name for name in MODEL if len({group[0][name] for group in groups}) > 1)
    shared = title(groups[0][0], (*varied, "set_time"))
    for group, shade in zip(groups, shades(len(groups)), strict=True):
        found, ultimate = (
            brackets(group),
            other_limits(model_among(group[0]), group[-1]["n"])["ultimate"],
        )
        floor, ceiling = np.array(list(found.values())).T
        label = title(group[0], tuple(MODEL.keys() - varied))
        shortfall.append(
            Series(
                label,
                list(found),
                1 - ceiling / ultimate,
                "entangled",
                "o-",
                shade,
                1 - floor / ultimate,
            )
        )
        gaps.append(
            Series(
                label, list(found), np.maximum(1 - floor / ceiling, 1e-10), "entangled", "o-", shade
            )
        )
    return [
        Panel(
            f"approach to the ultimate limit\n{shared}".strip(),
            QUBITS,
            r"$1-\mathfrak{I}_{ent}/\mathfrak{I}_{ult}$",
            shortfall,
            "xy",
        ),
        Panel("gap between the bounds", QUBITS, "1 − lower/upper bound", gaps, "xy"),
    ]


def model_groups(rows: list[Row]) -> list[list[Row]]:
    """The rows of each model that has several N, with all its strategies; else of the first few."""
    groups = grouped(with_set_time(rows), (*MODEL, "set_time"))
    return [group for group in groups if len({row["n"] for row in group}) > 1] or groups[:6]
