"""Several models or stores on one set of axes."""

from __future__ import annotations

import re
from dataclasses import replace

from erasure_tn.model.parameters import MODEL
from erasure_tn.report.panels import Panel, Series, as_label
from erasure_tn.store.points import brief

#: With more models than this, only the limit that decides the crossover is drawn beside them.
_CROWD = 2
#: Up to this many models the legend has room for the N of each crossover.
_SPELLED = 6
_DEFAULTS = {each.symbol: brief(each.default) for each in MODEL.values() if each.symbol}


def overlaid(panels: list[tuple[str, Panel]]) -> list[Panel]:
    """The panels, each with its source's name, joined wherever their axes are alike."""
    alike: dict[object, list[tuple[str, Panel]]] = {}
    for index, (name, panel) in enumerate(panels):
        key = index if panel.image or panel.bars else (panel.xlabel, panel.ylabel)
        alike.setdefault(key, []).append((name, panel))
    return [_joined(group) if len(group) > 1 else group[0][1] for group in alike.values()]


def _joined(group: list[tuple[str, Panel]]) -> Panel:
    titles = [[word for word in re.split(r", |\n", panel.title) if word] for _, panel in group]
    common = [word for word in titles[0] if all(word in title for title in titles)]
    symbols = dict.fromkeys(word.partition(" = ")[0] for title in titles for word in title)
    series, sources = [], len({name for name, _ in group})
    for index, ((name, panel), title) in enumerate(zip(group, titles, strict=True)):
        by_symbol = {word.partition(" = ")[0]: word for word in title}
        words = [
            by_symbol.get(symbol) or f"{symbol} = {_DEFAULTS[symbol]}"
            for symbol in symbols
            if (symbol in by_symbol or symbol in _DEFAULTS) and by_symbol.get(symbol) not in common
        ]
        label = ", ".join([as_label(name)] * (sources > 1) + words) or f"model {index + 1}"
        curves = [
            x
            for x in panel.series
            if len(group) <= _CROWD
            or x.kind not in ("ultimate", "product", "endless")
            or x.label.startswith("Ramsey")
        ]
        for first, last, height, _, _ in panel.marks:
            curves.append(
                Series(
                    "crossover", sorted({first, last}), [height] * len({first, last}), "mark", "D-"
                )
            )
        if panel.marks and len(group) <= _SPELLED:
            label += f" ({'; '.join(mark.words for mark in panel.marks)})"
        series += [replace(curve, group=label) for curve in curves]
    log = "".join(axis for axis in "xy" if any(axis in panel.log for _, panel in group))
    lows = [panel.ylim[0] for _, panel in group]
    highs = [panel.ylim[1] or 0.0 for _, panel in group]
    ylim = (0 if set(lows) == {0} and "y" not in log else None, max(highs) if all(highs) else None)
    return replace(
        group[0][1], title=", ".join(common), series=series, log=log, marks=(), ylim=ylim
    )
