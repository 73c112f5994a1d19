"""Rows as an aligned table, as CSV and as JSON."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from erasure_tn.errors import printable
from erasure_tn.store.points import brief

Rows = Sequence[dict[str, Any]]


def as_table(rows: Rows, columns: Iterable[str]) -> str:
    """Columns of text, aligned. A missing value is a dash."""
    names = list(columns)
    lines = [names] + [[_cell(name, row.get(name)) for name in names] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _cell(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None:
        return "-"
    return f"{value:.1e}" if name == "gap" else printable(" ".join(brief(value).split()))


def as_csv(rows: Rows, columns: Iterable[str]) -> str:
    """CSV with a header. Lists are JSON, and text never starts a spreadsheet formula."""
    names = list(columns)
    return _line(names) + "".join(_line([row.get(name) for name in names]) for row in rows)


def _line(values: list[Any]) -> str:
    """The writer quotes only the line ends that it would write itself, so it is told of both."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\r\n").writerow(map(_field, values))
    return buffer.getvalue().removesuffix("\r\n") + "\n"


def _field(value: Any) -> Any:
    if isinstance(value, tuple | list | dict):
        return json.dumps(value)
    if isinstance(value, str) and re.match(r"\s*[=+\-@]| *[\t\r]", value):
        value = f"'{value}"
    return value


def as_json(value: Any) -> str:
    """Strict JSON: an infinite number is null, except for N."""
    return json.dumps(_finite(value), allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            name: "inf" if (name, x) == ("n", math.inf) else _finite(x) for name, x in value.items()
        }
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
