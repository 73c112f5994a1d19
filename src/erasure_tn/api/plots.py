"""Figures: on a caller's axes, or as files with their numbers beside them."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from erasure_tn.api.stores import filters_of, selected
from erasure_tn.errors import InputError
from erasure_tn.model.checks import checked_choice, checked_frequency, checked_path
from erasure_tn.model.parameters import MODEL
from erasure_tn.model.units import Quantity
from erasure_tn.numerics.arrays import Array
from erasure_tn.report import render
from erasure_tn.report.figures import PlotRequest, Source
from erasure_tn.report.words import words_of
from erasure_tn.runtime.threads import serial_blas
from erasure_tn.solve.result import Bracket
from erasure_tn.solve.rivals import RIVALS
from erasure_tn.store import records
from erasure_tn.store.files import output_folder
from erasure_tn.store.query import COLUMNS, Filter, Row, row_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Drawable: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Bracket"

#: The sizes of a figure in one column of a journal and across its page, in inches.
SIZES = {"column": (3.4, 3.3), "page": (7.0, 3.6)}
#: The least room that a panel needs; more panels than fit go on further pages.
_PANEL = (2.2, 2.4)
_INCHES = {"": 1.0, "in": 1.0, "cm": 1 / 2.54, "mm": 1 / 25.4}
_SMALLEST, _LARGEST = 1.0, 50.0
_WHOLE = ("n", "bond_dim", "sld_bond_dim", "seed", "repetition", "twists_before", "twists_after")


def plot(
    source: Drawable | Iterable[Drawable] | Mapping[str, Drawable],
    kind: str = "crossover",
    ax: Axes | ArrayLike | None = None,
    *,
    log: str | None = None,
    size: str | tuple[float, float] | None = None,
    out: str | os.PathLike[str] | None = None,
    frequency: Quantity | None = None,
    against: str = "detection",
    **filters: object,
) -> Axes | Array:
    """Draw a figure in your matplotlib style, and give its Axes. Several models share them.

    Args:
        source: A store, a table from ``load_results`` or ``run_sweep``, or results. A list of
            stores or tables is overlaid, and so is a dict of them by their names in the legend.
        kind: Any kind of the command ``plot``, such as ``"crossover-vs-ratio"``.
        ax: The Axes to draw on. A kind with several panels takes, and gives, as many.
        log: ``"x"``, ``"y"``, ``"xy"`` or ``""``: the log axes. By default the figure chooses.
        size: Of a new figure: ``"column"``, ``"page"``, inches, or text such as ``"8.6x7cm"``.
        out: A ``.pdf``, ``.svg`` or ``.png`` file to write, with a CSV of its numbers beside it;
            or only the ``.csv``.
        frequency: A clock's frequency, which the plots of σ_y need.
        against: The rival of the crossovers that are drawn.
        filters: As for ``load_results``.

    Returns:
        The Axes, or an array of them if the figure has several panels.

    Raises:
        InputError: If the points have nothing to show in this kind, or ``out`` names a file that
            this package did not write.

    Examples:
        >>> import tempfile, erasure_tn as et
        >>> store = tempfile.mkdtemp()
        >>> et.entangled_limit(et.ErasureModel(), 2).save(f"{store}/two.h5")
        >>> from matplotlib.figure import Figure
        >>> plot(store, "crossover", Figure().add_subplot()).get_xlabel()
        'number of qubits $N$'
    """
    request = request_of(frequency, log, True, against)
    target = None if out is None else checked_path(out, "a file")
    if target and (suffix := target.suffix[1:].lower()) != "csv":
        checked_choice("format", suffix, render.FORMATS)
    if ax is not None and size is not None:
        raise InputError("size is that of a new figure, so it cannot go with ax")
    size, sources = size_of(size), sources_of(source, filters_of(filters))
    (kind,) = request.kinds(sources, [kind])
    with serial_blas():
        pages = list(request.pages(kind, sources, True))
    if len(pages) != 1:
        what = "nothing to show" if not pages else "more than fits on one page; filter them"
        raise InputError(f"in the {kind} plot these points have {what}")
    panels, title = pages[0]
    if ax is None:
        from matplotlib import pyplot

        figure = render.drawn(panels, title=title, size=size, make=pyplot.figure)
        axes = [each for each in figure.axes if each.get_label() != "<colorbar>"]
    else:
        if len(axes := list(np.ravel(np.array(ax, dtype=object)))) != len(panels) or not hasattr(
            axes[0], "plot"
        ):
            raise InputError(f"this {kind} plot needs {len(panels)} matplotlib Axes as ax")
        with render.styled(whole_figure=False):
            for panel_axes, panel in zip(axes, panels, strict=True):
                render.draw(panel_axes, panel)
    if target:
        whole = axes[0].get_figure().canvas.figure
        render.write(
            whole,
            panels,
            output_folder(target.parent) / target.stem,
            [] if suffix == "csv" else [suffix],
        )
    return axes[0] if len(axes) == 1 else np.array(axes)


def written(
    sources: list[Source],
    kinds: list[str],
    request: PlotRequest,
    folder: Path,
    formats: list[str],
    size: Any,
    show: Callable[[str], None] = lambda stage: None,
) -> Iterator[Path | str]:
    """Write these kinds, or all that the points allow. Gives each file, or why a kind has none."""
    chosen, size = request.kinds(sources, kinds), size_of(size)
    formats = [checked_choice("format", each.lower(), render.FORMATS) for each in formats]
    output_folder(folder)
    for kind in chosen:
        show(f"{kind}: computing its curves")
        with serial_blas():
            pages = list(request.pages(kind, sources, bool(kinds)))
        if kinds and not pages:
            yield f"these points have nothing to show in the {kind} plot"
        if size:
            fit = max(int(size[0] / _PANEL[0]), 1) * max(int(size[1] / _PANEL[1]), 1)
            pages = [
                (page_panels[i : i + fit], x)
                for page_panels, x in pages
                for i in range(0, len(page_panels), fit)
            ]
        for page, (panels, title) in enumerate(pages, start=1):
            show(f"{kind}: drawing page {page} of {len(pages)}")
            stem = folder / re.sub(r"[^\w.-]", "_", kind if page == 1 else f"{kind}-{page}")
            yield from render.render(
                panels, stem, formats or render.FORMATS[:2], title=title, size=size
            )


def request_of(frequency: Any, log: str | None, overlay: bool, against: str) -> PlotRequest:
    log = None if log is None else checked_choice("log", log, ("x", "y", "xy", "none", ""))
    hertz = None if frequency is None else checked_frequency(frequency)
    return PlotRequest(
        hertz, "" if log == "none" else log, overlay, checked_choice("against", against, RIVALS)
    )


def size_of(given: Any) -> tuple[float, float] | None:
    """A figure's size in inches."""
    if given is None:
        return None
    if isinstance(given, str) and given in SIZES:
        return SIZES[given]
    found = re.fullmatch(
        r"([\d.]+) *(in|cm|mm|) *[x×,] *([\d.]+) *(in|cm|mm|)", str(given).strip("()[] ")
    )
    try:
        if found:
            width = float(found[1]) * _INCHES[found[2] or found[4]]
            height = float(found[3]) * _INCHES[found[4] or found[2]]
        else:
            width, height = map(float, given)
    except (TypeError, ValueError):
        width = height = math.nan
    if not (_SMALLEST <= width <= _LARGEST and _SMALLEST <= height <= _LARGEST):
        raise InputError(
            f"size must be column, page, or a width and a height from {_SMALLEST:g} to "
            f"{_LARGEST:g} inches, as in 3.4x3 or 8.6x7cm; got {given!r}"
        )
    return width, height


def sources_of(given: Any, filters: list[Filter]) -> list[Source]:
    """The rows of stores, tables or results, with a name for each."""
    if isinstance(given, Mapping):
        named = [(str(name), each) for name, each in given.items()]
    elif isinstance(given, list | tuple) and not all(isinstance(x, Bracket) for x in given):
        paths = [
            checked_path(x).resolve() if isinstance(x, str | os.PathLike) else Path(f"table {i}")
            for i, x in enumerate(given, 1)
        ]
        short = len({path.name for path in paths}) == len(paths)
        named = [
            (path.name if short else str(path), x) for path, x in zip(paths, given, strict=True)
        ]
    else:
        named = [("", given)]
    finite = [*filters, lambda row: row["n"] < math.inf]  # each figure finds its own asymptote
    result = [_source(each, finite)._replace(name=name) for name, each in named]
    if not result or not all(each.rows for each in result):
        raise InputError("there are no finished points to draw")
    return result


def _source(given: Any, filters: list[Filter]) -> Source:
    if isinstance(given, Bracket | list | tuple):
        results = [given] if isinstance(given, Bracket) else list(given)
        rows = [
            row_of(records.summary_of(x, words_of(x))) | {"file": i} for i, x in enumerate(results)
        ]
        rows = [row for row in rows if all(test(row) for test in filters)]
        return Source(sorted(rows, key=lambda row: row["n"]), lambda row: results[row["file"]])
    if hasattr(given, "iloc"):
        folder, rows = (
            given.attrs.get("store"),
            [row for row in _rows_of(given) if all(test(row) for test in filters)],
        )
    else:
        rows, _, folder = selected(
            checked_path(given, "a store, a table or results"), filters
        ).required()

    @cache
    def load(name: str) -> Bracket:
        if folder is None:
            raise InputError("this table does not say which store it is from; plot the store")
        return records.load_bracket(Path(folder) / name)

    return Source(rows, lambda row: load(row["file"]))


def _rows_of(table: Any) -> Iterator[Row]:
    """A table's rows as a store gives them. pandas has made NaN of None, and floats of ints."""
    if missing := [name for name in COLUMNS if name not in getattr(table, "columns", ())]:
        raise InputError(
            f"a table to plot needs every column of load_results; {missing[0]} is missing"
        )
    for row in table.to_dict("records"):
        row = {key: None if isinstance(x, float) and math.isnan(x) else x for key, x in row.items()}
        row |= {
            x: each.default
            for x, each in MODEL.items()
            if not x.startswith("gamma") and row[x] == each.default
        }
        yield row | {name: int(row[name]) for name in _WHOLE if row[name] not in (None, math.inf)}
