"""A noise budget as a bar chart, and in a sentence."""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.model.parameters import MODEL
from erasure_tn.report.panels import Panel, Series
from erasure_tn.store.query import Row

#: Where "no" before a parameter's symbol would mislead.
_LABELS = {
    "laser_coherence": "a perfect laser",
    "decay": "no unseen decay",
    "check_interval": "continuous checks",
    "prior": "a known phase",
}


def _label(name: str) -> str:
    return _LABELS.get(name, f"no {MODEL[name].symbol}")


def _gain(row: Row, first: Row, column: str) -> float:
    """The percentage by which a rate is above that of the model as it is."""
    return 100 * (row[column] / first[column] - 1) if row[column] and first[column] else math.nan


def _ranked(rows: list[Row]) -> list[Row]:
    """The rows that take a noise away and have a rate, with the costliest noise first."""
    return sorted((row for row in rows[1:] if row["rate"]), key=lambda row: -row["rate"])


def budget_panels(rows: list[Row], n: int, against: str) -> list[Panel]:
    """What each noise costs both sides, and where the crossover lies without it."""
    shown = [rows[0], *_ranked(rows)]
    names = ["as it is", *(_label(row["without"]) for row in shown[1:])]
    places = np.arange(len(shown))
    gains = [
        Series(label, [_gain(row, rows[0], column) for row in shown], places, kind)
        for label, column, kind in (("entangled", "rate", "entangled"), (against, "rival", against))
    ]
    panels = [Panel(f"$N$ = {n}", "gain in the QFI rate [%]", "", gains, bars=names)]
    if any(sizes := [row["n_found"] or 0 for row in shown]):
        first = Series("", [size or math.nan for size in sizes], places, "other")
        panels.append(Panel(f"against {against}", "crossover $N$", "", [first], bars=names))
    return panels


def advice(rows: list[Row]) -> str:
    """What to improve first."""
    if not (ranked := _ranked(rows)):
        return "The model has no noise or cost that could be taken away, beside erasure."
    gain, name = _gain(ranked[0], rows[0], "rate"), ranked[0]["without"]
    return f"Of these, {name} costs the most: without it the entangled rate is {gain:.1f}% higher."
