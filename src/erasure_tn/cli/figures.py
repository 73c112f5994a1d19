"""``plot`` and ``reproduce``: drawing."""

from __future__ import annotations

from argparse import Namespace
from contextlib import closing
from pathlib import Path

from erasure_tn.api import plots
from erasure_tn.cli.common import DONE, STOPPED, say
from erasure_tn.cli.jobs import exit_code, run_points
from erasure_tn.cli.results import filters_of
from erasure_tn.errors import printable
from erasure_tn.model.checks import checked_path
from erasure_tn.runtime.progress import Activity
from erasure_tn.runtime.threads import serial_blas
from erasure_tn.store.files import output_folder
from erasure_tn.store.folder import Store
from erasure_tn.sweep.runner import matched


def plot(options: Namespace) -> int:
    request = plots.request_of(options.frequency, options.log, options.overlay, options.against)
    sources, first = (
        plots.sources_of(options.stores, filters_of(options)),
        checked_path(options.stores[0]),
    )
    folder = checked_path(options.out or (first.parent if first.is_file() else first) / "plots")
    formats = [each for text in options.formats or () for each in text.split(",")]
    kinds = options.kind or []
    with closing(Activity()) as line:
        for found in plots.written(
            sources, kinds, request, folder, formats, options.size, line.show
        ):
            if isinstance(found, Path):
                line.write(printable(str(found)))
            else:
                say(found)
    return DONE


def reproduce(options: Namespace) -> int:
    from erasure_tn.report.paper import reproduce as paper

    names = paper.chosen(options.figure)
    folder = output_folder(checked_path(options.out))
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
