"""A store's results against one parameter, with the others held."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from erasure_tn.model.compile import compiled
from erasure_tn.model.model import model_among
from erasure_tn.model.parameters import MODEL, is_default
from erasure_tn.model.units import Measure
from erasure_tn.report.crossover import (
    Crossover,
    brackets,
    by_model,
    grouped,
    stored_crossover,
    with_set_time,
)
from erasure_tn.report.panels import RATE, RATIO, TIME, Panel, Series, as_label, shades
from erasure_tn.report.plots import (
    CLASSES,
    class_label,
    looks,
    other_limits,
    ramsey_rate,
    title,
    variants,
)
from erasure_tn.solve.protocols.best import OPTIMAL
from erasure_tn.solve.protocols.table import protocol_of, variant_of
from erasure_tn.store.query import NUMBER, Row, is_label


class Axis(NamedTuple):
    """A plot's abscissa: its label, and the parameters that change along it."""

    label: str
    varies: tuple[str, ...]


AXES = {
    "ratio": Axis(RATIO, ("gamma1", "gamma2")),
    **{name: Axis(parameter.axis, (name,)) for name, parameter in MODEL.items() if parameter.axis},
    "undetected_share": Axis("share of the jumps that go undetected", ("decay", "excitation")),
    "set_time": Axis(TIME, ("set_time",)),
}
#: Rates that the axes above cover, so that they are drawn only if they are asked for.
RATES = {
    name: Axis(rf"{each.symbol} [$\Gamma$]", (name,))
    for name, each in MODEL.items()
    if each.measure is Measure.RATE and name not in AXES
}
_MOST_CURVES = 5
_CROSSOVER = "crossover $N$"


def axis_of(name: str) -> Axis:
    """The abscissa of a column, which may be a named number of a site."""
    return (AXES | RATES).get(name) or Axis(as_label(name.removeprefix(NUMBER)), (name, "site"))


def _coordinate(row: Row, name: str) -> Any:
    if name == "generator":
        return {"z": 0.0, "x": math.pi / 2, "y": None}.get(row[name], row[name])
    return row[name] if isinstance(row.get(name), float) else None


def _held(row: Row, name: str, free: tuple[str, ...] = ()) -> Iterator[tuple[Any, ...]]:
    """The ways in which rows can belong to one slice: for each, what they must have in common."""
    values = {
        column: None
        if parameter.follows and column != name and is_default(column, parameter, row)
        else row[column]
        for column, parameter in MODEL.items()
    } | {"set_time": row["set_time"], "strategy": row["strategy"]}
    values |= {column: value for column, value in row.items() if is_label(column)}
    values = {key: x for key, x in values.items() if key not in (*axis_of(name).varies, *free)}
    plain = all(
        isinstance(row[column], float) for column in ("gamma1", "gamma2", "decay", "excitation")
    )
    if name == "ratio":
        if plain:
            yield *values.values(), max(row["gamma1"], row["gamma2"])
        return
    yield tuple(values.values())
    if name == "undetected_share" and plain:  # the lifetimes are held, and the conversion varies
        lives = row["gamma1"] + row["excitation"], row["gamma2"] + row["decay"]
        yield tuple((values | {"gamma1": f"{lives[0]:.9g}", "gamma2": f"{lives[1]:.9g}"}).values())


def slices(rows: list[Row], name: str, tied: bool = False) -> Iterator[list[Row]]:
    """The sets of rows in which ``name`` varies and the rest of the model does not.

    With ``tied``, whatever was stepped together with it may vary too.
    """
    groups: dict[tuple[Any, ...], list[Row]] = {}
    stops = grouped((row for row in rows if _coordinate(row, name) is not None), [name])
    free = tuple(
        x
        for x in (*MODEL, *filter(is_label, rows[0] if rows else ()))
        if tied and all(len(grouped(model_rows, [x])) == 1 for model_rows in stops)
    )
    for index, variant in enumerate(variants(with_set_time(rows))):
        for row in variant:
            if (protocol_of(row).complete or variant_of(row)) and _coordinate(
                row, name
            ) is not None:
                for held in _held(row, name, free):
                    groups.setdefault((index, *held), []).append(row)
    for group in groups.values():
        if len({_coordinate(row, name) for row in group}) == len(by_model(group)) > 1:
            yield sorted(group, key=lambda row: _coordinate(row, name))


def _title(rows: list[Row], *names: str) -> str:
    on_axes = [column for name in names for column in axis_of(name).varies]
    varied = [x for x in (*MODEL, *filter(is_label, rows[0])) if len({row[x] for row in rows}) > 1]
    words = [title(rows[0], (*on_axes, *varied))]
    tied = [
        x
        for x in varied
        if x not in on_axes and x in MODEL and MODEL[x].symbol and not MODEL[x].follows
    ]
    words += [f"{MODEL[column].symbol} varies too" for column in tied]
    words += [label] if (label := looks(rows[0])[0]) != "entangled" else []
    return ", ".join(filter(None, words))


def _some_sizes(rows: list[Row]) -> list[int]:
    """Round values of N, evenly spread on a log scale."""
    sizes = sorted({row["n"] for row in rows})
    if len(sizes) <= _MOST_CURVES:
        return sizes
    targets = np.geomspace(max(sizes[0], 2), sizes[-1], _MOST_CURVES)
    rounded = [float(f"{x:.1g}") for x in targets[:-1]] + [sizes[-1]]
    return sorted({sizes[int(np.argmin(np.abs(np.array(sizes) - x)))] for x in rounded})


def against_parameter(rows: list[Row], name: str) -> Panel:
    """The bracket against one parameter for several N, beside the other limits."""
    sizes, series = _some_sizes(rows), []
    label, kind, _ = looks(rows[0])
    prior = any(compiled(model_among(row)).phase.blurs for row in rows)
    for n, shade in zip(sizes, shades(len(sizes)), strict=True):
        groups = grouped((row for row in rows if row["n"] == n), [name])
        floor, ceiling = zip(*(brackets(group)[n] for group in groups), strict=True)
        x = [_coordinate(group[0], name) for group in groups]
        band = ceiling if protocol_of(rows[0]).option == "family" else None
        series.append(Series(f"{label}, $N$ = {n}", x, floor, kind, "o-", shade, band, n))
        if prior:
            ramsey = [ramsey_rate(group[0]) for group in groups]
            series.append(Series(f"Ramsey, $N$ = {n}", x, ramsey, "product", "--", shade, n=n))
    stops = {_coordinate(row, name): row for row, *_ in grouped(rows, [name])}
    smooth = rows[0]["generator"] == "z" and not rows[0]["undetected_share"]
    smooth &= len(list(slices(rows, name))) == 1 and not rows[0]["spread"]
    if name == "ratio" and smooth and not prior:  # closed forms are cheap to draw smoothly
        larger = max(rows[0]["gamma1"], rows[0]["gamma2"])
        ratios = np.linspace(math.sqrt(min(stops)), math.sqrt(max(stops)), 41) ** 2
        stops = {x: rows[0] | {"gamma1": x * larger, "gamma2": larger} for x in ratios}
    for limit in () if prior else CLASSES:
        label = class_label(limit, model_among(stops[max(stops)]))
        found = {
            x: other_limits(model_among(row), sizes[-1], row["set_time"]).get(limit)
            for x, row in stops.items()
        }
        if known := {x: rate for x, rate in found.items() if rate is not None}:
            style = "--" if len(known) > 1 else "s"
            series.append(Series(label, list(known), list(known.values()), limit, style))
    heights = np.concatenate([np.asarray(curve.y) for curve in series])
    steep = name == "ratio" or heights.max() > 5 * heights.min() > 0
    log = "y" * bool(steep) + "x" * bool(max(stops) > 50 * min(stops) > 0)
    return Panel(_title(rows, name), axis_of(name).label, RATE, series, log)


def crossover_against(rows: list[Row], name: str, against: str = "detection") -> list[Panel]:
    """The crossover against one parameter, with a band where it is open and marks for none."""
    found = [
        (_coordinate(group[0], name), stored_crossover(group, against)) for group in by_model(rows)
    ]
    known = [(x, each.n_from, each.n_high) for x, each in found if each.n_high]
    series = []
    if known:
        x, low, high = zip(*known, strict=True)
        series.append(Series("first $N$ at which a state wins", x, high, "entangled", "o-"))
        if protocol_of(rows[0]) is OPTIMAL and low != high:
            series.append(Series("first $N$ that may win", x, low, "entangled", "x:", 1.0, high))
    for label, style, wanted in (
        ("none found up to this $N$", "^", lambda each: each.level and not each.never),
        ("never (proved)", "X", lambda each: each.never),
        ("no crossover is defined", "|", lambda each: not each.level),
    ):
        if marked := [(x, each) for x, each in found if not each.n_high and wanted(each)]:
            heights = [each.n_max if style == "^" else math.inf for _, each in marked]
            series.append(Series(label, [x for x, _ in marked], heights, "other", style))
    sizes = [y for curve in series for y in np.ravel(curve.y) if y < math.inf] or [1]
    steep, stops = max(sizes) > 20 * min(sizes), [x for x, _ in found]
    log = "y" * bool(steep) + "x" * bool(max(stops) > 50 * min(stops) > 0)
    label = _CROSSOVER if against == "detection" else f"{_CROSSOVER} against {against}"
    return [
        Panel(
            _title(rows, name),
            axis_of(name).label,
            label,
            series,
            log,
            ylim=(None if steep else 0, None),
        )
    ]


def _cell(found: Crossover | None) -> tuple[float, str]:
    if found is None or not found.level:
        return math.nan, "" if found is None else "n/a"
    if not found.n_high:
        return math.inf, "never" if found.never else f">{found.n_beaten:g}"
    return found.n_high, "–".join(map(str, sorted({found.n_from, found.n_high})))


def crossover_maps(rows: list[Row], against: str = "detection") -> list[Panel]:
    """The crossover over each two parameters that span a grid, with the others held."""
    rows, panels = with_set_time(row for row in rows if protocol_of(row) is OPTIMAL), []
    columns = [*MODEL, *filter(is_label, rows[0] if rows else ()), "set_time"]
    varied = [x for x in columns if len({_coordinate(row, x) for row in rows} - {None}) > 1]
    varied = [
        x for x in varied if not all(x in MODEL and is_default(x, MODEL[x], row) for row in rows)
    ]
    for names in combinations(varied, 2):
        free = [column for name in names for column in axis_of(name).varies]
        held = [
            x
            for x in (*columns, "ancillas")
            if x not in free and (x in varied or x not in MODEL or not MODEL[x].follows)
        ]
        for group in grouped(rows, held):
            first, second = ("ratio" if x in RATES and _is_ratio(group, x) else x for x in names)
            cells = {
                (_coordinate(model_rows[0], first), _coordinate(model_rows[0], second)): model_rows
                for model_rows in by_model(group)
            }
            x, y = (sorted({key[i] for key in cells} - {None}) for i in (0, 1))
            if min(len(x), len(y)) > 1 and len(cells) > max(len(x), len(y)):
                found = [
                    [
                        _cell(stored_crossover(cells[a, b], against) if (a, b) in cells else None)
                        for a in x
                    ]
                    for b in y
                ]
                image = (
                    x,
                    y,
                    np.array([[value for value, _ in line] for line in found], dtype=float),
                )
                labels = _title(group, *names), axis_of(first).label, axis_of(second).label
                panels.append(
                    Panel(
                        *labels,
                        image=image,
                        cells=_CROSSOVER,
                        words=[[text for _, text in line] for line in found],
                    )
                )
    return panels


def _is_ratio(rows: list[Row], name: str) -> bool:
    """Whether a column is Γmin/Γmax in all the rows, as Γ₁ is when Γ₂ is 1."""
    return name.startswith("gamma") and all(row[name] == row["ratio"] for row in rows)
