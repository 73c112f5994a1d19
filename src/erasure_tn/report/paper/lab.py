"""What a figure or a claim needs from the store, and how it gets it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from erasure_tn.inputs.spec import expand
from erasure_tn.report.panels import Panel
from erasure_tn.solve.result import Bracket
from erasure_tn.store.folder import Store
from erasure_tn.store.points import Point
from erasure_tn.store.query import Row, select
from erasure_tn.store.records import load_bracket

Table = dict[str, Any]


class Lab:
    """A store's results, looked up by the same tables that a spec is written in."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._contents = contents = store.scan()
        keys = {summary["file"]: key for key, summary in contents.done.items()}
        self._rows = {keys[row["file"]]: row for row in select(contents)}

    def rows(self, table: Table, **changes: Any) -> list[Row]:
        """The rows of a table's points, after ``changes`` to the table."""
        return [self._rows[self._contents.adopted(point).key] for point in expand(table | changes)]

    def result(self, table: Table, **changes: Any) -> Bracket:
        """The whole result of a table's single point."""
        (row,) = self.rows(table, **changes)
        return load_bracket(self._store.path / row["file"])


@dataclass(frozen=True)
class PaperFigure:
    """A figure: its number in the paper, what makes its panels, and the sweeps behind it."""

    number: str
    caption: str
    panels: Callable[[Lab], list[Panel]]
    tables: tuple[Table, ...] = ()
    columns: int | None = None


def points_of(tables: list[Table]) -> list[Point]:
    """The distinct points of several tables."""
    return list({point.key: point for table in tables for point in expand(table)}.values())
