"""The table of the figures that a store's results allow."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from erasure_tn.errors import InputError, unknown
from erasure_tn.model.checks import checked_frequency
from erasure_tn.report.clock_plots import as_gain, as_instability, clock_panel, with_prior
from erasure_tn.report.crossover import by_model, grouped, stored_crossover
from erasure_tn.report.overlay import overlaid
from erasure_tn.report.panels import Panel, in_time_unit
from erasure_tn.report.plots import against_n, approach, model_groups, title, unit_of_time
from erasure_tn.report.portraits import PORTRAITS, representatives
from erasure_tn.report.protocol import protocol, twist_shares
from erasure_tn.report.render import Picture, drawn
from erasure_tn.report.slices import (
    AXES,
    RATES,
    against_parameter,
    crossover_against,
    crossover_maps,
    slices,
)
from erasure_tn.report.words import words_of
from erasure_tn.runtime.threads import serial_blas
from erasure_tn.solve.protocols.table import protocol_of
from erasure_tn.solve.protocols.twisted import TWISTED
from erasure_tn.solve.result import Bracket
from erasure_tn.store.query import NUMBER, Row, row_of
from erasure_tn.store.records import summary_of

Drawing = Callable[[list[Row]], list[Panel]]
#: The figures of single results.
SINGLE = (*PORTRAITS, "protocol")
NEED_FREQUENCY = ("instability", "instability-vs-time")
_PANELS_TO_A_PAGE = 6


def _slices(rows: list[Row], name: str, asked: bool) -> list[list[Row]]:
    return list(slices(rows, name)) or list(slices(rows, name, tied=True) if asked else ())


def _rates(rows: list[Row], name: str, asked: bool) -> list[Panel]:
    return [against_parameter(group, name) for group in _slices(rows, name, asked)]


def _against_n(rows: list[Row], against: str) -> list[Panel]:
    """A few models also get the rival with pulses, whose search takes a moment for each."""
    groups = model_groups(rows)
    both = against == "detection" and len(groups) <= 2 * _PANELS_TO_A_PAGE
    return [against_n(group, (against, *["controlled"] * both)) for group in groups]


def _crossovers(rows: list[Row], name: str, asked: bool, against: str) -> list[Panel]:
    """Unless it is asked for, it is drawn only if the points say something of two crossovers."""

    def tells(group: list[Row]) -> bool:
        found = stored_crossover(group, against)
        return bool(found.never or (found.n_high and (found.n_beaten or found.n_low == 1)))

    groups = _slices(rows, name, asked)
    groups = [group for group in groups if asked or sum(map(tells, by_model(group))) > 1]
    return [panel for group in groups for panel in crossover_against(group, name, against)]


def _gains(rows: list[Row], name: str) -> list[Panel]:
    groups = with_prior(list(slices([row for row in rows if row[name]], name)))
    return [as_gain(against_parameter(group, name)) for group in groups]


def _over_time(rows: list[Row], frequency: float) -> list[Panel]:
    result = []
    for group in slices(rows, "set_time"):
        panel = against_parameter(group, "set_time")
        with_n = replace(panel, series=[curve for curve in panel.series if curve.n])
        result.append(as_instability(with_n, frequency, group[0]["time_unit"]))
    return result


def figures(
    frequency: float | None = None,
    numbers: Iterable[str] = (),
    asked: bool = False,
    against: str = "detection",
) -> dict[str, Drawing]:
    """Each figure's file name, and what makes its panels. A figure with no panels is not drawn.

    ``numbers`` are the columns of a site's named numbers. A figure that is ``asked`` for is drawn
    from less.
    """
    result: dict[str, Drawing] = {"crossover": partial(_against_n, against=against)}
    for name in (*AXES, *numbers, *(RATES if asked else ())):
        stem = name.removeprefix("set_").removeprefix(NUMBER).replace("_", "-")
        stem = f"number-{stem}" if f"rate-vs-{stem}" in result else stem
        result[f"rate-vs-{stem}"] = partial(_rates, name=name, asked=asked)
        result[f"crossover-vs-{stem}"] = partial(
            _crossovers, name=name, asked=asked, against=against
        )
    result["crossover-map"] = partial(crossover_maps, against=against)
    result["approach"] = approach
    result["gain"] = lambda rows: [as_gain(clock_panel(x)) for x in with_prior(model_groups(rows))]
    result["gain-vs-laser-coherence"] = partial(_gains, name="laser_coherence")
    result["gain-vs-prior"] = partial(_gains, name="prior")
    result["twists"] = twist_shares
    if frequency:
        result["instability"] = lambda rows: [
            as_instability(clock_panel(group), frequency, group[0]["time_unit"])
            for group in model_groups(rows)
        ]
        result["instability-vs-time"] = partial(_over_time, frequency=frequency)
    return result


def _single(kind: str, row: Row, result: Bracket, frequency: float | None) -> list[Panel]:
    panels = (PORTRAITS | {"protocol": protocol})[kind](row, result)
    if kind == "shot" and frequency:
        panels = [as_instability(panel, frequency, row["time_unit"]) for panel in panels]
    return [in_time_unit(panel, unit_of_time([row], bool(frequency))) for panel in panels]


def _protocol_title(row: Row) -> str:
    return f"$N$ = {row['n']}, {title(row).replace(chr(10), ', ')}"


class Source(NamedTuple):
    """Rows to draw, what loads a row's whole result, and their name in a legend."""

    rows: list[Row]
    load: Callable[[Row], Bracket]
    name: str = ""


@dataclass(frozen=True)
class PlotRequest:
    """How figures are drawn. ``log`` names the log axes; None leaves that to each figure."""

    frequency: float | None = None
    log: str | None = None
    overlay: bool = False
    against: str = "detection"

    def kinds(self, sources: list[Source], asked: list[str]) -> list[str]:
        """The kinds that were asked for, checked; or else all."""
        known = [*self._table(sources, bool(asked)), *SINGLE]
        asked = [str(kind).replace("_", "-").replace(f"-{NUMBER}", "-") for kind in asked]
        for kind in asked:
            if kind in NEED_FREQUENCY and not self.frequency:
                raise InputError(f"the {kind} plot needs --frequency")
            if kind not in known:
                raise unknown("kind of plot", kind, known)
        return asked or known

    def _table(self, sources: list[Source], asked: bool) -> dict[str, Drawing]:
        names = (name for source in sources for row in source.rows[:1] for name in row)
        numbers = dict.fromkeys(name for name in names if name.startswith(NUMBER))
        return figures(self.frequency, numbers, asked, self.against)

    def _panels(self, kind: str, source: Source, drawing: Drawing | None) -> list[Panel]:
        if drawing is None:
            rows = representatives(source.rows)
            return [x for row in rows for x in _single(kind, row, source.load(row), self.frequency)]
        result = []
        for group in grouped(source.rows, ["time_unit"]):
            if panels := drawing(group):
                unit = unit_of_time(group, bool(self.frequency))
                result += [in_time_unit(panel, unit) for panel in panels]
        return result

    def pages(
        self, kind: str, sources: list[Source], asked: bool
    ) -> Iterator[tuple[list[Panel], str]]:
        """The panels and the title of each page of one figure."""
        if kind == "protocol":
            for rows, load, _ in sources:
                for row in representatives([row for row in rows if protocol_of(row) is TWISTED]):
                    yield protocol(row, load(row)), _protocol_title(row)
            return
        drawing = self._table(sources, asked).get(kind)
        named = [(x.name, panel) for x in sources for panel in self._panels(kind, x, drawing)]
        panels = overlaid(named) if self.overlay or len(sources) > 1 else [x for _, x in named]
        if self.log is not None:
            panels = [panel if panel.image else replace(panel, log=self.log) for panel in panels]
        for first in range(0, len(panels), _PANELS_TO_A_PAGE):
            yield panels[first : first + _PANELS_TO_A_PAGE], ""


def figure_of(result: Bracket, kind: str | None, frequency: Any) -> Picture:
    """One figure of one result."""
    usual = "protocol" if result.sequence else "states" if result.rule is None else "rule"
    usual = {"controlled": "schedule", "sequential": "convergence"}.get(result.strategy, usual)
    if (kind := kind or usual) not in SINGLE:
        raise unknown("kind of plot", kind, SINGLE)
    row = row_of(summary_of(result, words_of(result)))
    with serial_blas():
        panels = _single(
            kind, row, result, None if frequency is None else checked_frequency(frequency)
        )
    if not panels:
        raise InputError(f"this result has nothing to show in the {kind} plot")
    return drawn(panels, title=_protocol_title(row) if kind == "protocol" else "")
