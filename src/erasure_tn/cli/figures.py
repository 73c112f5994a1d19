"""``plot`` and ``reproduce``: drawing."""

from __future__ import annotations

from argparse import Namespace
from functools import cache
from pathlib import Path

from ..errors import InputError, unknown
from ..report.figures import NEED_FREQUENCY, SINGLE, figures, pages
from ..report.render import render
from ..runtime.threads import serial_blas
from ..store.folder import Store
from ..store.records import load_result
from ..sweep.runner import matched
from .common import DONE, STOPPED, output_folder, say
from .jobs import exit_code, run_points
from .results import require_rows, stored_rows


def plot(options: Namespace) -> int:
    known = [*figures(options.frequency), *SINGLE]
    options.kind = [kind.replace("_", "-") for kind in options.kind or ()]
    for kind in options.kind:
        if kind in NEED_FREQUENCY and not options.frequency:
            raise InputError(f"the {kind} plot needs --frequency")
        if kind not in known:
            raise unknown("kind of plot", kind, known)
    rows, contents, store = stored_rows(options)
    require_rows(rows, contents, options)
    folder = output_folder(Path(options.out) if options.out else store / "plots")
    load = cache(load_result)
    for kind in options.kind or known:
        with serial_blas():
            found = list(
                pages(kind, rows, lambda row: load(store / row["file"]), options.frequency)
            )
        if not found and options.kind:
            say(f"these points have nothing to show in a {kind} plot")
        for page, (panels, title) in enumerate(found, start=1):
            stem = folder / (kind if page == 1 else f"{kind}-{page}")
            print(*render(panels, stem, title=title), sep="\n")
    return DONE


def reproduce(options: Namespace) -> int:
    from ..report.paper import reproduce as paper

    names = paper.chosen(options.figure)
    folder = output_folder(Path(options.out))
    store = Store(folder / "store")
    store.create()
    contents = store.scan()
    points = matched(paper.needed_points(names), contents)
    if code := exit_code(run_points(points, store, contents, options), store):
        return code
    with serial_blas():
        for path in paper.write(names, store, folder):
            print(path, flush=True)
            if options.stop:
                say("stopped; the same command resumes")
                return STOPPED
    return DONE
