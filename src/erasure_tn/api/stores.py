"""Reading a store: its rows, and the check of its files."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from erasure_tn.errors import InputError, InputWarning, StoreError
from erasure_tn.model.checks import checked_path
from erasure_tn.solve.result import Bracket
from erasure_tn.store import query, records
from erasure_tn.store.folder import Contents, Store
from erasure_tn.store.query import COLUMNS, Filter, Row

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
LIMIT_COLUMNS = ("product", "detection", "controlled", "ultimate", "gain_db")


class Selection(NamedTuple):
    """The rows of a store that pass some filters, all that it holds, and its folder."""

    rows: list[Row]
    contents: Contents
    folder: Path

    def required(self) -> Selection:
        """Refuse to go on with nothing."""
        if not self.rows:
            which = "that match the filters" if self.contents.done else "yet"
            raise InputError(f"{self.folder} has no finished points {which}")
        return self

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys((*COLUMNS, *(name for row in self.rows[:1] for name in row))))

    def with_limits(self) -> Selection:
        from erasure_tn.report.plots import with_limits

        return self._replace(rows=list(map(with_limits, self.rows)))

    def table(self, more: Iterable[str] = ()) -> pd.DataFrame:
        columns = query.answer_first(self.rows, [*self.columns, *more], (*query.ANSWER, *more))
        table = frame(self.rows, columns)
        table.attrs["store"] = str(self.folder.resolve())
        return table


def frame(rows: list[Row], columns: Iterable[str] = ()) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(
        rows, columns=list(dict.fromkeys([*columns, *(x for row in rows for x in row)]))
    )


def filters_of(wanted: dict[str, Any]) -> list[Filter]:
    return [query.filter_of(query.checked_column(name), value) for name, value in wanted.items()]


def selected(
    source: PathLike, filters: Iterable[Filter] = (), *, hidden: bool = False
) -> Selection:
    """The rows of a store, or of one saved result. Files that cannot be read are warned of."""
    if (path := checked_path(source, "a store")).is_file():
        folder, contents = path.parent, Store.read([path])
    else:
        folder, contents = path, Store.existing(path).scan()
    for message in contents.warnings(hidden=not hidden):
        warnings.warn(message, InputWarning, stacklevel=3)
    return Selection(query.select(contents, filters, hidden=hidden), contents, folder)


def load_results(folder: PathLike, /, limits: bool = False, **filters: object) -> pd.DataFrame:
    """A store's finished points, one row each, with their parameters and brackets.

    Files that cannot be read are skipped with a warning.

    Args:
        folder: The store, or one saved result.
        limits: Whether to add the columns ``product``, ``detection``, ``ultimate`` and ``gain_db``.
        filters: Each keyword names a column. Its value is a value to match, which may have a unit;
            any collection of values; or a function that says whether a value is wanted. A tuple
            matches the rates of several erasure states.

    Returns:
        A table, in which the rates and times of a row are in its ``time_unit``, in seconds.

    Raises:
        InputError: If the store does not exist, or a filter names no column.

    Examples:
        >>> import tempfile, erasure_tn as et
        >>> store = tempfile.mkdtemp()
        >>> et.entangled_limit(et.ErasureModel(), 2).save(f"{store}/two.h5")
        >>> load_results(store, gamma1=[1.0, 0.5], n=lambda n: n < 10).rate.round(4).tolist()
        [1.5698]
    """
    found = selected(folder, filters_of(filters))
    if not limits:
        return found.table()
    return found.with_limits().table(LIMIT_COLUMNS).astype(dict.fromkeys(LIMIT_COLUMNS, float))


def checks_of(found: Selection, progress: bool) -> list[Row]:
    """For each file: its recomputed figures, its ``faults``, and whether it is ``ok``."""
    from erasure_tn.runtime.progress import Progress
    from erasure_tn.solve.verify import verify as recompute
    from erasure_tn.sweep.proofs import verify_crossover

    rows, contents, folder = found
    if not (contents.unreadable or contents.crossovers):
        found.required()
    checks: list[Row] = [
        {"file": x.name, "faults": [str(error)]} for x, error in contents.unreadable.items()
    ]
    chosen = {row["file"] for row in rows}
    whole = len(rows) >= len(contents.done)
    located = [
        summary | {"file": f"crossovers/{summary['file']}"}
        for summary in contents.crossovers.values()
        if whole
        or any(contents.done.get(key, {}).get("file") in chosen for key in summary["points"])
    ]
    with closing(Progress(len(rows) + len(located), 0, lines=False, shown=progress)) as shown:
        for row in (*rows, *located):
            try:
                if "contest" in row:
                    check = verify_crossover(Store(folder), row)
                else:
                    check = recompute(records.load_bracket(folder / row["file"]))._asdict()
                    check["faults"] += records.label_faults(folder / row["file"])
            except (StoreError, ValueError, LookupError, ArithmeticError) as error:
                check = {"faults": [f"its contents are unusable: {error}"]}
            checks.append({"file": row["file"], "n": row.get("n")} | check)
            shown.finished(row["file"])
    return [check | {"ok": not check["faults"]} for check in checks]


def verify(
    source: PathLike | Bracket, *, progress: bool = False, **filters: object
) -> pd.DataFrame:
    """Recompute the floors, the ceilings and the crossovers' proofs, by independent routes.

    Args:
        source: A store, one saved result or a ``Result``.
        progress: Whether to show a bar.
        filters: As for ``load_results``.

    Returns:
        A row for each file, with the recomputed ``rate`` and ``upper``, its ``faults``, and ``ok``.

    Raises:
        InputError: If the store does not exist, or has no finished points.

    Examples:
        >>> import tempfile, erasure_tn as et
        >>> store = tempfile.mkdtemp()
        >>> et.entangled_limit(et.ErasureModel(), 2).save(f"{store}/two.h5")
        >>> verify(store).ok.tolist()
        [True]
    """
    if isinstance(source, Bracket):
        from erasure_tn.solve.verify import verify as recompute

        check = recompute(source)
        return frame([{"file": None, "n": source.n, **check._asdict(), "ok": not check.faults}])
    found = selected(source, filters_of(filters), hidden=True)
    return frame(checks_of(found, progress), ("file", "n", "rate", "upper", "faults", "ok"))
