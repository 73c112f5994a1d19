"""A figure as data: panels of series. ``render`` draws it, and ``rows`` lists it for a CSV."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from erasure_tn.errors import printable
from erasure_tn.model.parameters import MODEL

RATE = r"QFI rate $\mathfrak{I}/(NT)$ [$1/\Gamma_{\max}$]"
RATIO = r"$\Gamma_{\min}/\Gamma_{\max}$"
QUBITS = "number of qubits $N$"
TIME = r"time $t$ [$1/\Gamma$]"
#: The signs that mean something in a label. In a user's text, private characters stand for them.
_HIDDEN = {ord(sign): 0xF0000 + ord(sign) for sign in "$\\{}_,="}
_RESTORED = {private: sign for sign, private in _HIDDEN.items()}
ZERO_WIDTH = "\u200b"


@dataclass(frozen=True)
class Series:
    """A curve in the colour of its ``kind`` of protocol, with a band up to ``upper`` if given.

    ``shade`` runs from 0 (light) to 1 (dark), to tell curves of one kind apart. ``style`` is a
    matplotlib format such as ``"--"`` or ``"o-"``. ``n`` is N, where that is not x. An infinite
    y is drawn at the top. In an overlay, ``group`` names the model and sets the colour.
    """

    label: str
    x: ArrayLike
    y: ArrayLike
    kind: str
    style: str = "-"
    shade: float = 0.55
    upper: ArrayLike | None = None
    n: int | None = None
    group: str = ""


class Mark(NamedTuple):
    """A crossing from one x to another, at a height, with its words and its rival's ``kind``."""

    first: float
    last: float
    height: float
    words: str
    kind: str


@dataclass(frozen=True)
class Panel:
    """One set of axes. ``log`` names the logarithmic ones.

    ``image`` is (x, y, values[y, x]). With ``cells``, the label of its colours, it is drawn as
    cells. With ``words`` too, the cells are evenly spaced and each is labelled.
    """

    title: str
    xlabel: str
    ylabel: str
    series: list[Series] = field(default_factory=list)
    log: str = ""
    marks: tuple[Mark, ...] = ()
    image: tuple[Any, Any, Any] | None = None
    ylim: tuple[float | None, float | None] = (None, None)
    cells: str = ""
    words: list[list[str]] | None = None
    bars: list[str] | None = None  # if given, each x is a bar's length, and each y one of these


def shades(count: int) -> list[float]:
    """Shades for ``count`` curves of one kind."""
    return [0.55] if count == 1 else [float(shade) for shade in np.linspace(0, 1, count)]


def level(label: str, span: ArrayLike, value: float, kind: str, style: str = "--") -> Series:
    """A horizontal line over the range of ``span``."""
    return Series(label, [np.min(span), np.max(span)], [value, value], kind, style)


def in_time_unit(panel: Panel, unit: str | None) -> Panel:
    """A panel whose unit of time is named, and is no longer 1/Γ."""
    if unit is None:
        return panel
    return replace(panel, xlabel=_named(panel.xlabel, unit), ylabel=_named(panel.ylabel, unit))


def _named(label: str, unit: str) -> str:
    for natural in (r"[$1/\Gamma$]", r"[$1/\Gamma_{\max}$]"):
        label = label.replace(natural, f"[{unit}]")
    return label.replace(r"[$\Gamma$]", f"[1/{unit}]")


def husimi_panel(title: str, state: Any) -> Panel:
    """The Husimi function of a state, over the sphere."""
    from erasure_tn.solve.evaluate import husimi

    polar, azimuth = np.linspace(0, 1, 61), np.linspace(-1, 1, 121)
    image = azimuth, polar, husimi(state, np.pi * polar, np.pi * azimuth)
    return Panel(
        title, r"azimuth $\varphi/\pi$", r"angle from $|1\rangle$, $\theta/\pi$", image=image
    )


def rows(panels: list[Panel]) -> list[dict[str, Any]]:
    """Every plotted number. ``upper`` is the top of a band, and ``value`` an image's colour."""
    result = []
    for letter, panel in zip("abcdefghijklmnopqrstuvwxyz", panels, strict=False):
        head = {
            "panel": letter,
            "title": panel.title,
            "x_label": panel.xlabel,
            "y_label": panel.ylabel,
        }
        head = {name: plain(text) for name, text in head.items()}
        for series in panel.series:
            group = {"model": plain(series.group)} if series.group else {}
            x, y = np.asarray(series.x).tolist(), np.asarray(series.y).tolist()
            y = [plain(panel.bars[place]) for place in y] if panel.bars else y
            tops = [None] * len(x) if series.upper is None else np.asarray(series.upper).tolist()
            result += [
                head | {"series": plain(series.label), "x": a, "y": b, "upper": top} | group
                for a, b, top in zip(x, y, tops, strict=True)
            ]
        if panel.image is not None:
            x, y, values = panel.image
            result += [
                head
                | {"x": float(x[j]), "y": float(y[i]), "value": float(value)}
                | ({"words": panel.words[i][j]} if panel.words else {})
                for (i, j), value in np.ndenumerate(values)
            ]
    return result


def as_label(text: str) -> str:
    """A user's text as part of a label, in which none of its signs is taken for one of ours."""
    return printable(text).translate(_HIDDEN)


def shown(label: str) -> str:
    """A label as matplotlib must be given it, lest a user's text be a formula or be left out."""
    escaped = label.replace(chr(_HIDDEN[ord("$")]), r"\$").translate(_RESTORED)
    return ZERO_WIDTH * label.startswith(chr(_HIDDEN[ord("_")])) + escaped


def in_tex(text: str) -> str:
    """Text whose numbers have their powers of ten written out: 3.3×10⁴, and not 3.3e+04."""

    def written(number: re.Match[str]) -> str:
        factor = "" if number[1] == "1" else rf"{number[1]}\times"
        return f"${factor}10^{{{int(number[2])}}}$"

    return re.sub(r"(?<![\w.#])(\d[\d.]*)e([-+]\d+)\b", written, text)


def plain(text: str) -> str:
    """A label without its TeX, and with the name of each option in place of its symbol."""
    for name, parameter in MODEL.items():
        if parameter.axis and text.partition(" [")[0] == parameter.axis.partition(" [")[0]:
            text = name + "".join(text.partition(" [")[1:])
        if parameter.symbol:
            pattern = rf"(^|, |\n){re.escape(parameter.symbol)}(?= = | varies| \[|,|$)"
            text = re.sub(pattern, rf"\g<1>{name}", text)
    text = re.sub(r"\$(?:([\d.]+)\\times)?10\^\{(-?\d+)\}\$", lambda x: f"{x[1] or 1}e{x[2]}", text)
    text = re.sub(r"\\math[a-z]+", "", text).replace(r"\rangle", ">")
    return text.translate(dict.fromkeys(map(ord, "$\\{}"))).translate(_RESTORED)
