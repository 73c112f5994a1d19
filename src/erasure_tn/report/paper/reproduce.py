"""Writing the paper's figures, their data and the table of claims."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from erasure_tn.errors import InputError, unknown
from erasure_tn.report.paper import claims, entangled_claims, entangled_figures, limit_figures
from erasure_tn.report.paper.lab import Lab, points_of
from erasure_tn.report.paper.verdicts import Claim
from erasure_tn.report.render import render
from erasure_tn.report.tables import as_csv
from erasure_tn.store.files import read_bytes, write_atomically
from erasure_tn.store.folder import Store
from erasure_tn.store.points import Point

CLAIMS = "claims"
FIGURES = dict(
    sorted(
        (entangled_figures.FIGURES | limit_figures.FIGURES).items(),
        key=lambda item: (item[1].number.startswith("S"), int(item[1].number.lstrip("S"))),
    )
)


def chosen(names: list[str] | None) -> list[str]:
    """The items to make, given by name or by their number in the paper; all by default."""
    known = {figure.number.lower(): name for name, figure in FIGURES.items()}
    known = {name: name for name in (*FIGURES, CLAIMS)} | known
    for name in names or ():
        if name.lower() not in known:
            raise unknown("figure", name, known)
    return list(dict.fromkeys(known[name.lower()] for name in names or known))


def needed_points(names: list[str]) -> list[Point]:
    """The points that these items read from the store."""
    groups = [entangled_claims.TABLES if name == CLAIMS else FIGURES[name].tables for name in names]
    return points_of([table for tables in groups for table in tables])


def write(names: list[str], store: Store, folder: Path) -> Iterator[Path]:
    """Write each item into ``folder``, and yield the files."""
    lab = Lab(store)
    for name in names:
        if name == CLAIMS:
            yield from _write_claims(claims.claims(lab), folder)
            continue
        figure = FIGURES[name]
        panels = figure.panels(lab)
        stem = f"fig-{figure.number}-{name}"
        yield from render(panels, folder / stem, columns=figure.columns, title=figure.caption)


def _write_text(path: Path, text: str) -> Path:
    """Write a table, unless a file that starts with another header has its name."""
    old = read_bytes(path).splitlines() if path.exists() else []
    if old and old[0] != text.encode().splitlines()[0]:
        raise InputError(f"{path} exists and was not written by erasure-tn; move it")
    write_atomically(path, text.encode())
    return path


def _write_claims(found: list[Claim], folder: Path) -> Iterator[Path]:
    rows = [claim._asdict() | {"command": f"erasure-tn {claim.command}"} for claim in found]
    rows = [row | {"agrees": "undecided"} if row["agrees"] is None else row for row in rows]
    yield _write_text(folder / "claims.csv", as_csv(rows, rows[0]))
    lines = ["| Claim | Printed | Computed | Verdict | Command |", "|---|---|---|---|---|"]
    for claim, row in zip(found, rows, strict=True):
        verdict = {True: "agrees", False: "**differs**", None: "*undecided*"}[claim.agrees]
        cells = [row["claim"], row["printed"], row["computed"], verdict, f"`{row['command']}`"]
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    yield _write_text(folder / "claims.md", "\n".join(lines) + "\n")
