"""Drawing panels with matplotlib. Each class of protocol has one colour throughout."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.colors import LogNorm, Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import offset_copy

from erasure_tn.report.output import MAKER, write_figure
from erasure_tn.report.panels import QUBITS, ZERO_WIDTH, Mark, Panel, Series, in_tex, rows, shown
from erasure_tn.report.tables import as_csv

#: The Okabe-Ito palette, which readers with colour blindness can tell apart.
COLOURS = {
    "entangled": "#C8321E",
    "detection": "#009E73",
    "product": "#0072B2",
    "ultimate": "#E69F00",
    "purple": "#A0509F",
    "sky": "#56B4E9",
    "pink": "#D0609A",
    "ancillas": "#5B3A9E",
    "laser": "#444444",
    "brown": "#8C6D31",
    "black": "#222222",
    "other": "#666666",
    "controlled": "#A0509F",
    "endless": "#C8321E",
}
FORMATS = ("png", "pdf", "svg")
#: Ours, wherever the user's style leaves matplotlib's default. Sizes follow the user's font.
_STYLE: Any = {
    "font.size": 9,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    "axes.titlesize": "medium",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": "small",
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    "lines.linewidth": 1.4,
    "lines.markersize": 3,
    "pdf.fonttype": 42,
    "svg.hashsalt": "erasure-tn",
    "axes.grid": True,
    "grid.alpha": 0.2,
    "grid.linewidth": 0.5,
}
#: In an overlay the colour tells the model, so the line tells the class.
_LINES = {"detection": "--", "product": ":", "ultimate": "-.", "controlled": "+--", "endless": "x:"}
_MARKERS = "os^vPX"
#: The width of a character over the font's size, and of a legend's line and gap in characters.
_CHARACTER, _HANDLE = 0.55, 8
#: A legend with more entries than this is set tight, so that it leaves room for the axes.
_MANY, _TIGHT = 8, {"fontsize": "x-small", "handlelength": 1.4, "columnspacing": 0.8}
#: So many of our colours can be told apart at a glance.
_DISTINCT = 6


class _Drawing(NamedTuple):
    """A panel that is on some axes: its title, the title that it gave them, and its lines."""

    title: str
    shown: str | None
    lines: list[Any]


def styled(whole_figure: bool = True) -> AbstractContextManager[None]:
    """Our style under the user's. LaTeX stays off, as it does not take the labels' characters."""
    ours = {key: x for key, x in _STYLE.items() if mpl.rcParams[key] == mpl.rcParamsDefault[key]}
    if not whole_figure:  # the caller's axes keep the caller's font and frame
        ours = {key: x for key, x in ours.items() if key.startswith(("legend", "lines.markersize"))}
    return mpl.rc_context(ours | {"text.usetex": False})


def _own_cycle() -> list[Any]:
    """The user's colours, if the style sets any."""
    cycle = mpl.rcParams["axes.prop_cycle"]
    return (
        [] if cycle == mpl.rcParamsDefault["axes.prop_cycle"] else cycle.by_key().get("color", [])
    )


def _group_colours(count: int, axes: Any) -> list[Any]:
    """Colours for ``count`` models, which no line on the axes has yet."""
    taken = {to_rgb(line.get_color()) for line in axes.lines}
    cycle = [x for x in _own_cycle() or COLOURS.values() if to_rgb(x) not in taken]
    if count <= (len(cycle) if _own_cycle() else min(len(cycle), _DISTINCT)):
        return cycle
    return list(mpl.colormaps["turbo"](np.linspace(0.05, 0.95, count + len(taken))))[len(taken) :]


def colour(kind: str, shade: float) -> tuple[float, float, float]:
    """A class's colour, lightened below a shade of 0.55 and darkened above it."""
    kind = kind if kind in COLOURS else "other"
    cycle = _own_cycle() or list(COLOURS.values())
    base = np.array(to_rgb(cycle[list(COLOURS).index(kind) % len(cycle)]))
    red, green, blue = base + (1 - base) * (0.55 - shade) if shade < 0.55 else base * (1.55 - shade)
    return red, green, blue


class Picture(Figure):
    """A figure that a notebook shows, whether or not pyplot has been loaded."""

    def _repr_png_(self) -> bytes:
        return encoded(self, "png", dpi=100)


def encoded(figure: Any, kind: str, dpi: int = 200) -> bytes:
    """The bytes of a figure's file, which are the same from run to run."""
    dates = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind, {})
    metadata = dates | {"Software" if kind == "png" else "Creator": MAKER}
    buffer, user_dpi = io.BytesIO(), mpl.rcParams["savefig.dpi"]
    with styled():
        figure.savefig(
            buffer, format=kind, dpi=dpi if user_dpi == "figure" else user_dpi, metadata=metadata
        )
    return buffer.getvalue()


def write(figure: Any, panels: list[Panel], stem: Path, formats: Iterable[str]) -> list[Path]:
    """Write a figure in these formats, and beside it a CSV of every number in it."""
    numbers = rows(panels)
    table = as_csv(numbers, dict.fromkeys(name for row in numbers for name in row))
    return write_figure(stem, {kind: encoded(figure, kind) for kind in formats}, table.encode())


def render(
    panels: list[Panel], stem: Path, formats: Iterable[str] = FORMATS[:2], **layout: Any
) -> list[Path]:
    """Draw the panels and write them."""
    return write(drawn(panels, **layout), panels, stem, formats)


def drawn(
    panels: list[Panel],
    *,
    columns: int | None = None,
    title: str = "",
    size: tuple[float, float] | None = None,
    make: Callable[..., Any] = Picture,
) -> Any:
    """The panels as one figure, whose ``size`` is in inches."""
    columns = columns or (len(panels) if len(panels) <= 2 else 2 if len(panels) == 4 else 3)
    images = 2 * sum(panel.image is not None and not panel.cells for panel in panels) > len(panels)
    width, height = (3.6, 2.8) if images else (4.3, 3.8) if len(panels) > 1 else (5.6, 4.3)
    lines = math.ceil(len(panels) / columns)
    if len(panels) == 1 and mpl.rcParams["figure.figsize"] != mpl.rcParamsDefault["figure.figsize"]:
        width, height = mpl.rcParams["figure.figsize"]
    with styled():
        figure = make(figsize=size or (width * columns, height * lines), layout="constrained")
        for index, panel in enumerate(panels):
            letter = f"({chr(ord('a') + index)}) " if len(panels) > 1 else ""
            draw(figure.add_subplot(lines, columns, index + 1), panel, letter)
        _share_legend(figure)
        if title:
            points = FontProperties(size=mpl.rcParams["figure.titlesize"]).get_size_in_points()
            figure.suptitle(
                _wrapped(title, 72 * figure.get_figwidth() / (_CHARACTER * points), ", ")
            )
    return figure


def _share_legend(figure: Any) -> None:
    """One legend under all the panels, if each label means one line and some are in several."""
    legends = [axes for axes in figure.axes if axes.get_legend()]
    entries = [x for axes in legends for x in zip(*axes.get_legend_handles_labels(), strict=True)]
    looks = {
        (label, str(line.get_color()), line.get_linestyle()) if isinstance(line, Line2D) else line
        for line, label in entries
    }
    by_label = {label.removeprefix(ZERO_WIDTH): line for line, label in entries}
    if mpl.rcParams["legend.loc"] != "best" or not len(looks) == len(by_label) < len(entries):
        return
    for axes in legends:
        axes.get_legend().remove()
    size = FontProperties(size=mpl.rcParams["legend.fontsize"]).get_size_in_points()
    room = 72 * figure.get_figwidth() / (_CHARACTER * size)
    columns = _columns(list(by_label), 0.95 * room)
    figure.legend(by_label.values(), by_label, loc="outside lower center", ncols=columns)


def _columns(labels: list[str], room: float) -> int:
    """The most columns of a legend that fit into so many characters."""
    widths = list(map(_width, labels))
    return max(
        count
        for count in range(1, min(len(labels), 4) + 1)
        if count == 1 or sum(part.max() + _HANDLE for part in np.array_split(widths, count)) <= room
    )


def _characters(axes: Any, size: Any) -> float:
    """How many characters of this size fit across the share of the figure that the axes have."""
    figure, grid = axes.get_figure(), axes.get_subplotspec()
    share = len(grid.colspan) / grid.get_gridspec().ncols if grid else axes.get_position().width
    points = 72 * figure.bbox.width / figure.dpi * share
    return points / (_CHARACTER * FontProperties(size=size).get_size_in_points())


def _wrapped(text: str, room: float, gap: str = " ") -> str:
    """Lines that fit. A formula is not broken, and is about as wide as three letters."""
    lines: list[str] = []
    for word in re.split(r", |\n" if gap == ", " else r" (?=(?:[^$]*\$[^$]*\$)*[^$]*$)", text):
        if lines and _width(lines[-1] + gap + word) <= room:
            lines[-1] += gap + word
        else:
            lines.append(word)
    return shown("\n".join(lines))


def _width(text: str) -> int:
    text = text.replace(r"\times", "xxx")  # it is set with space on each side
    return len(re.sub(r"\\[a-zA-Z]+", "x", re.sub(r"[$_{}^]|\\math[a-z]+", "", text)))


def draw(axes: Any, panel: Panel, letter: str = "") -> None:
    """One panel on these axes. Their title and labels stay, if they have any."""
    room = _characters(axes, mpl.rcParams["axes.titlesize"])
    # Axes that were cleared since then hold nothing of ours.
    earlier = [x for x in getattr(axes, "_erasure_tn", []) if set(x.lines) & set(axes.lines)]
    title = letter + panel.title
    if earlier and panel.image is None:
        panel, title = _beside(axes, panel, earlier)
    if not axes.get_title() or (earlier and axes.get_title() == earlier[-1].shown):
        # Wide tick labels, or narrow panels, push the middle of the axes to the right.
        share = 0.72 if "y" in panel.log or letter else 0.85
        axes.set_title(given := _wrapped(title, share * room, ", "), usetex=False)
    else:
        given = None
    if not axes.get_xlabel():
        axes.set_xlabel(_wrapped(panel.xlabel, 0.85 * room), usetex=False)
    if not axes.get_ylabel():
        axes.set_ylabel(_wrapped(panel.ylabel, 0.6 * room), usetex=False)
    if panel.image is not None:
        return _image(axes, panel, *panel.image)
    if panel.bars:
        return _bars(axes, panel, panel.bars)
    before = len(axes.lines)
    groups = list(dict.fromkeys(series.group for series in panel.series if series.group))
    colours = dict(zip(groups, _group_colours(len(groups), axes), strict=False))
    keys: dict[str, str] = {}
    for series in panel.series:
        if series.group:
            style = keys.setdefault(series.label, _overlay_style(series, keys, len(groups)))
            label = f"{series.label}, {series.group}" if earlier else ""
            _series(axes, replace(series, style=style, label=label), colours[series.group])
        else:
            _series(axes, series, colour(series.kind, series.shade))
    for label, shade in () if earlier else colours.items():
        axes.plot([], [], color=shade, label=shown(label))
    for label, style in () if earlier else keys.items():
        axes.plot([], [], style, color="0.35", label=label)
    _scales(axes, panel)
    for mark in panel.marks:
        _mark(axes, mark, next(iter(colours.values()), colour(mark.kind, 0.8)))
    if not groups:
        _name_levels_above(axes, panel)
    _legend(axes)
    for text in axes.get_legend().get_texts() if axes.get_legend() else ():
        text.set_text(text.get_text().removeprefix(ZERO_WIDTH))
    axes._erasure_tn = [*earlier, _Drawing(panel.title, given, axes.lines[before:])]
    return None


def _beside(axes: Any, panel: Panel, earlier: list[_Drawing]) -> tuple[Panel, str]:
    """A panel for axes that hold earlier ones, with colours of its own; and what all titles share.

    The words in which the titles differ go into the legend, for the first panel's lines too.
    """
    titles = [text.split(", ") for text in (*(each.title for each in earlier), panel.title)]
    shared = [word for word in titles[0] if all(word in title for title in titles)]
    first, *_, last = (", ".join(x for x in title if x not in shared) for title in titles)
    for line in earlier[0].lines if len(earlier) == 1 and first else ():
        if not line.get_label().startswith("_"):
            line.set_label(shown(f"{line.get_label()}, {first}"))
    name = last or f"plot {len(earlier) + 1}"
    series = [replace(each, group=each.group or name) for each in panel.series]
    return replace(panel, series=series), ", ".join(shared)


def _overlay_style(series: Series, taken: dict[str, str], models: int) -> str:
    if (
        series.kind in _LINES
        and series.style in ("--", "-", "-.", ":")
        and (series.style != ":" or series.kind == "endless")
    ):
        return _LINES[series.kind]
    if series.kind == "mark" or "-" not in series.style:
        return series.style
    others = sum(style[0] in _MARKERS or style == "-" for style in taken.values())
    plain = not others and (models > len(_MARKERS) or series.style == "-")
    return "-" if plain and np.size(series.x) > 1 else _MARKERS[others % len(_MARKERS)] + "-"


def _series(axes: Any, series: Series, shade: Any) -> None:
    if np.isinf(series.y).all():
        top = {"transform": axes.get_xaxis_transform(), "clip_on": False, "markersize": 5}
        axes.plot(
            series.x,
            np.ones(np.size(series.x)),
            series.style,
            color=shade,
            label=shown(series.label),
            **top,
        )
        return
    axes.plot(series.x, series.y, series.style, color=shade, label=shown(series.label))
    if series.upper is not None and np.size(series.x) == 1:
        axes.vlines(series.x, series.y, series.upper, color=shade, alpha=0.3, linewidth=8)
    elif series.upper is not None:
        axes.fill_between(series.x, series.y, series.upper, color=shade, alpha=0.25, linewidth=0)


def _bars(axes: Any, panel: Panel, names: list[str]) -> None:
    thickness = 0.8 / len(panel.series)
    for index, series in enumerate(panel.series):
        places = np.add(series.y, (index + 0.5) * thickness - 0.4)
        shade = colour(series.kind, series.shade)
        bars = axes.barh(places, series.x, thickness, color=shade, label=series.label)
        words = ["" if np.isnan(x) else f"{x:.1f}".removesuffix(".0") for x in np.ravel(series.x)]
        axes.bar_label(bars, words, padding=2, size="x-small")
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.margins(x=0.12)
    axes.grid(False, axis="y")
    _legend(axes)


def _image(axes: Any, panel: Panel, x: Any, y: Any, values: Any) -> None:
    axes.grid(False)
    if panel.words:
        finite = values[np.isfinite(values)]
        low, high = (finite.min(), finite.max()) if finite.size else (1, 2)
        norm = (LogNorm if high > 10 * low else Normalize)(low, high + (high == low))
        colours = mpl.colormaps[mpl.rcParams["image.cmap"]].with_extremes(bad="0.88")
        image = axes.pcolormesh(np.ma.masked_invalid(values), cmap=colours, norm=norm)
        for axis, stops in ((axes.xaxis, x), (axes.yaxis, y)):
            every = 1 + len(stops) // 9
            axis.set_ticks(
                np.arange(len(stops))[::every] + 0.5, [in_tex(f"{v:.3g}") for v in stops[::every]]
            )
        fits = 0.47 * _characters(axes, "x-small") / len(x)
        for (i, j), value in np.ndenumerate(values):
            words, dark = (
                panel.words[i][j],
                np.mean(image.to_rgba(value)[:3]) < 0.5 and np.isfinite(value),
            )
            words = words if len(words) <= fits else words.replace("–", "–\n")
            if fits > 2:
                axes.text(
                    j + 0.5,
                    i + 0.5,
                    words,
                    ha="center",
                    va="center",
                    size="x-small",
                    color="w" if dark else "k",
                )
    elif panel.cells:
        image = axes.pcolormesh(x, y, values, cmap="Blues", vmin=0, rasterized=True)
    else:
        extent = (x[0], x[-1], y[-1], y[0])
        image = axes.imshow(
            values, extent=extent, aspect="auto", cmap="magma", vmin=0, interpolation="bilinear"
        )
    axes.figure.colorbar(image, ax=axes, label=panel.cells or "Husimi $Q$")


def _scales(axes: Any, panel: Panel) -> None:
    for name in panel.log:
        stops = np.concatenate([np.ravel(getattr(series, name)) for series in panel.series])
        if stops.min() <= 0:  # a log axis would drop these, so it is linear near zero
            least = np.abs(stops[stops != 0]).min(initial=math.inf)
            getattr(axes, f"set_{name}scale")("symlog", linthresh=least if least < math.inf else 1)
            continue
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        low, high = axis.get_view_interval()
        if high < 100 * low:
            axis.set_minor_locator(LogLocator(subs=range(1, 10)))
            close = range(1, 10) if name == "y" or high < 2.5 * low else (1, 2, 3, 5, 7)
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 6 * low else close))
            axis.set_major_formatter(FuncFormatter(lambda x, _: in_tex(f"{x:g}")))
            axis.set_minor_formatter(NullFormatter())
    counted = all(np.asarray(series.x).dtype.kind == "i" for series in panel.series)
    if (counted or panel.xlabel in (QUBITS, "step")) and "x" not in panel.log:
        axes.xaxis.set_major_locator(MaxNLocator(nbins="auto", integer=True, min_n_ticks=1))
    if panel.ylim != (None, None) and not ("y" in panel.log and (panel.ylim[0] or 0) <= 0):
        axes.set_ylim(*panel.ylim)


def _legend(axes: Any) -> None:
    """Under the axes, in as many columns as fit.

    It stays inside them if the user's style names a place, or the figure would not make room.
    """
    if not (labels := axes.get_legend_handles_labels()[1]):
        return
    makes_room = axes.get_figure().canvas.figure.get_layout_engine() is not None
    if mpl.rcParams["legend.loc"] != "best" or not (makes_room and axes.get_subplotspec()):
        small: dict[str, Any] = _TIGHT if len(labels) > _MANY // 2 else {}
        room = 0.8 * _characters(axes, small.get("fontsize", mpl.rcParams["legend.fontsize"]))
        handles = axes.get_legend_handles_labels()[0]
        axes.legend(handles, [_wrapped(label, room - _HANDLE, ", ") for label in labels], **small)
        return
    tight: dict[str, Any] = _TIGHT if len(labels) > _MANY else {}
    room = _characters(axes, tight.get("fontsize", mpl.rcParams["legend.fontsize"]))
    columns = _columns(labels, (1.15 if tight else 0.95) * room)
    lines = 3.0 + 1.2 * axes.get_xlabel().count("\n")
    drop = lines * FontProperties(size=mpl.rcParams["axes.labelsize"]).get_size_in_points() + 2
    below = offset_copy(axes.transAxes, axes.get_figure(), y=-drop, units="points")
    place = {"loc": "upper center", "bbox_to_anchor": (0.46, 0), "bbox_transform": below}
    axes.legend(ncols=columns, **place, **tight)


def _mark(axes: Any, mark: Mark, shade: Any) -> None:
    """A crossover, with its N on the side of it that the curve leaves free."""
    first, last, height, words, _ = mark
    ends = [last] if last - first <= 1 else [first, last]
    axes.plot(
        ends, [height] * len(ends), "o-", color=shade, markersize=4.5, zorder=5, label="_mark"
    )
    place, level = axes.transAxes.inverted().transform(axes.transData.transform((last, height)))
    falls = words.startswith("until")
    left = place > 0.6 or falls
    above = (left and not falls) or level < 0.12  # lower down it would run into the axis
    axes.annotate(
        words,
        (first if left else last, height),
        (-4 if left else 6, 4 if above else -4),
        textcoords="offset points",
        ha="right" if left else "left",
        va="bottom" if above else "top",
        color=shade,
        size="small",
        usetex=False,
    )


def _name_levels_above(axes: Any, panel: Panel) -> None:
    """Give the height of each level that lies above the panel, and take it out of the legend."""
    top, named = panel.ylim[1] or math.inf, []
    for series in panel.series:
        if series.kind in ("ultimate", "endless") and np.min(series.y) > top:
            named.append(f"↑ {series.label}: {np.min(series.y):.3g}")
            for line in axes.lines:
                line.set_label("_" * (line.get_label() == series.label) + line.get_label())
    if named:
        place = {"transform": axes.transAxes, "va": "top", "size": "x-small", "usetex": False}
        axes.text(0.03, 0.99, "\n".join(named), color="0.35", **place)
