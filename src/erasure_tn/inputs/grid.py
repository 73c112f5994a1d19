"""The one reader of grids of cells: which rows are the header, the units, remarks and data."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from erasure_tn.errors import COHERENCE_TIMES, InputError
from erasure_tn.inputs.cells import (
    MAX_COLUMNS,
    MAX_ROWS,
    TITLE_ROWS,
    Row,
    Unreadable,
    numeric,
    read_rows,
)
from erasure_tn.inputs.headers import UNCERTAIN, is_unit, split_header, unit_in
from erasure_tn.inputs.remarks import check_no_units, check_not_lifetimes, check_others, stated_unit
from erasure_tn.inputs.workbook import read_workbook
from erasure_tn.model.units import Measure, unit_of


class Block(NamedTuple):
    """A header, with the units that stood under it, and the rows below."""

    header: list[str]
    rows: list[Row]


class Layout(NamedTuple):
    """A kind of grid: the column that a header names, what that measures, and words for errors."""

    column_of: Callable[[str], str | None]
    measure: Callable[[str], Measure | None]
    row: str
    needs: str
    example: str

    def known(self, cells: list[str]) -> int:
        return len({self.column_of(cell) for cell in cells[: MAX_COLUMNS + 1]} - {None})

    def down(self, rows: list[Row]) -> int:
        """The known names in the first column."""
        return self.known([row.cells[0] for row in rows])

    def score(self, rows: list[Row]) -> int:
        down = self.down(rows) if any(row.cells[1:] for row in rows) else 0
        return max([down, *(self.known(row.cells) for row in rows)])

    def others(self, header: list[str]) -> dict[int, str]:
        """The names of the columns that are not read, by their places."""
        return {i: split_header(x)[0] for i, x in enumerate(header) if not self.column_of(x)}


def _first_header(path: Path, rows: list[Row], layout: Layout) -> int:
    """A title may mention the columns too; the header is the last such row above the numbers."""
    position, most = 0, 0
    for index, row in enumerate(rows):
        if (known := layout.known(row.cells)) >= max(most, 1) and known > (most == 1):
            position, most = index, known
        elif most > 1 and sum(map(numeric, row.cells)) >= most:
            break
    if most < 2 <= layout.down(rows):
        raise InputError(
            f"{path} is transposed: it has a row for each parameter, and needs one for each "
            f"{layout.row}"
        )
    if not most:
        timed = any(re.match(r"(?i)t_?[12₁₂]", cell) for row in rows for cell in row.cells)
        hint = f". {COHERENCE_TIMES}" if timed else ""
        raise InputError(f"{path} has no header row with the columns {layout.needs}{hint}")
    for line, cells in rows[:position]:
        if len(cells) == len(rows[position].cells) > 1 and all(map(numeric, cells)):
            raise InputError(f"{path}, row {line}: numbers above the header; move the header up")
    return position


def read_blocks(path: Path, layout: Layout) -> list[Block]:
    """The table's blocks: one, or one for each of the files that were joined into it."""
    notes: list[str] = []
    if zipfile.is_zipfile(path):
        (rows, notes), delimiter = read_workbook(path, layout.score), ""
    else:
        rows, delimiter = read_rows(path, layout.score)
    first = _first_header(path, rows[:TITLE_ROWS], layout)
    titles = [row.cells for row in rows[:first]]
    notes += [" ".join(cells) for cells in titles]
    blocks = [Block(rows[first].cells, [])]
    between: list[Row] = []  # the rows of words since the last qubit
    for row in rows[first + 1 :]:
        worded = not any(map(numeric, row.cells))
        if worded and layout.known(row.cells) > 1:
            for line, cells in (each for each in between if each.cells not in titles):
                raise _second_block(path, line, cells)
            kept = [each for each in blocks[-1].rows if each not in between[-TITLE_ROWS:]]
            blocks[-1:], between = [blocks[-1]._replace(rows=kept), Block(row.cells, [])], []
            continue
        comment = _is_comment(row.cells, delimiter)
        if blocks[-1].rows and re.fullmatch(rf"\W*({UNCERTAIN})\W*", " ".join(row.cells).lower()):
            raise _second_block(path, *row)
        between = (
            [*between, row]
            if blocks[-1].rows and (comment or worded or row.cells in titles)
            else []
        )
        if comment:
            notes.append(" ".join(row.cells))
        else:
            blocks[-1].rows.append(row)
    for count, most, what in (
        (sum(len(block.rows) for block in blocks), MAX_ROWS, f"{layout.row}s"),
        (max(len(block.header) for block in blocks), MAX_COLUMNS, "columns"),
    ):
        if count > most:
            raise InputError(f"{path} has {count} {what}, past the limit of {most}")
    result = []
    for block in blocks:
        block = _with_units(path, Block(_aligned(path, block, delimiter), block.rows), layout)
        block = _with_notes(path, _with_unit_columns(path, block, layout), layout, notes)
        check_others(path, layout.others(block.header), *block)
        result.append(block)
    return result


def _second_block(path: Path, line: int, cells: list[str]) -> InputError:
    return InputError(
        f"{path}, row {line}: a second block begins with {' '.join(cells).strip()!r:.60}; "
        "delete that block, or only this row if it belongs to the first"
    )


def _is_comment(cells: list[str], delimiter: str) -> bool:
    """A row that starts with #, unless that is a label (#1) or a spreadsheet's error (#DIV/0!)."""
    if (cells[0] == "#" and delimiter == " ") or cells == ["```"]:
        return True
    return cells[0].startswith("# ") or (cells[0].startswith("#") and not any(cells[1:]))


def _aligned(path: Path, block: Block, delimiter: str) -> list[str]:
    """The header with one cell for each column of the rows."""
    header, rows = block
    if delimiter == " ":  # a unit in brackets belongs to the name before it
        joined = re.sub(
            r"\0?([(\[][^)\]]*)", lambda m: " " + m[1].replace("\0", " "), "\0".join(header)
        )
        header = joined.split("\0")
    marker = header[0] in ("#", "##", "%", "//", "!")
    if marker and all(len(cells) == len(header) - 1 for _, cells in rows):
        return header[1:]
    for line, cells in rows:
        # Without a delimiter for each cell, nothing says which one a short row lacks.
        short = len(cells) < len(header) and (delimiter == " " or marker)
        if short or any(cells[len(header) :]):
            commas = delimiter == "," and not short
            hint = "; with decimal commas, separate the columns by semicolons" if commas else ""
            raise InputError(
                f"{path}, row {line}: {len(cells)} cells under a header of {len(header)}{hint}"
            )
    return header


def _with_units(path: Path, block: Block, layout: Layout) -> Block:
    """The block with its row of units, if it has one, moved into the header."""
    header, rows = block
    places = [place for place, cell in enumerate(header) if layout.column_of(cell)]

    def columns_of_unit(row: Row) -> dict[int, str]:
        return {place: row.cells[place] for place in places if row.cells[place:][:1] > [""]}

    if rows and (units := columns_of_unit(rows[0])) and all(map(is_unit, units.values())):
        header = [f"{cell} [{units[i]}]" if i in units else cell for i, cell in enumerate(header)]
        rows = rows[1:]
    for row in rows[1:]:
        worded = not any(map(numeric, row.cells)) and not row.cells[0].startswith("#")
        if worded and len(columns_of_unit(row)) < len(
            places
        ):  # a full row is told what its cells lack
            raise _second_block(path, *row)
    return Block(header, rows)


def _is_bare(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−\d.,eE ()±/]+", cell)) and not isinstance(cell, Unreadable)


def _with_unit_columns(path: Path, block: Block, layout: Layout) -> Block:
    """The block with each column of units moved into the cells that it speaks of."""
    header, rows = list(block.header), [Row(line, list(cells)) for line, cells in block.rows]
    measured = [place for place, cell in enumerate(header) if layout.measure(cell)]
    columns = {
        place: found[1] or found[2] or ""
        for place, name in layout.others(header).items()
        if (found := re.fullmatch(r"(?:units?(?:of)?|einheit)(\w*)|(\w+?)units?", name))
    }
    for place, of in columns.items():
        name = layout.column_of(of)
        columns_of_unit = [i for i in measured if name in (None, layout.column_of(header[i]))]
        if not name and of not in ("", "rate", "time"):
            continue  # the unit of a column that is not read
        if not of and len(columns) > 1:
            columns_of_unit = [i for i in columns_of_unit if i == place - 1]
        for line, cells in rows:
            unit = "".join(cells[place : place + 1]).strip("()[]")
            for i in (i for i in columns_of_unit if unit and cells[i:] and cells[i]):
                stated = unit_in(path, header[i]).unit
                if stated and not (is_unit(unit) and unit_in(path, f"[{unit}]").unit == stated):
                    raise InputError(
                        f"{path}, row {line}: {unit!r} is not the unit of {header[i]!r}"
                    )
                if _is_bare(cells[i]):
                    cells[i] = cells[i] if stated else f"{cells[i]} {unit}"
                elif not re.search(rf"({re.escape(unit)}|inf|∞|\?)$", cells[i]) and unit != "rad":
                    raise InputError(f"{path}, row {line}: {cells[i]!r} is not in {unit!r}")
        header[place] = ""
        for _, cells in rows:
            cells[place : place + 1] = [""]
    return Block(header, rows)


def _with_notes(path: Path, block: Block, layout: Layout, notes: list[str]) -> Block:
    """The block with a unit that a title or a comment states, in each header that has none."""
    header, rows = list(block.header), block.rows
    bare = [
        place
        for place, cell in enumerate(header)
        if layout.measure(cell)
        and not unit_in(path, cell).unit
        and any(_is_bare(x) and x != "0" for row in rows for x in row.cells[place : place + 1])
    ]
    units = set()
    for note in dict.fromkeys(notes) if bare else ():
        named = any(re.search(r"\d", x) and layout.column_of(x) for x in re.findall(r"\w+", note))
        units.add(stated_unit(path, note, named, layout.example))
    for unit in filter(None, units):
        for place in bare:
            seconds = {Measure.RATE: -1, Measure.TIME: 1}.get(layout.measure(header[place]), 0)  # type: ignore[arg-type]
            if len(units - {None}) > 1 or unit_of(unit).seconds != seconds:
                raise InputError(
                    f"{path}: a remark gives the unit {unit!r}, which may not be that of "
                    f"{header[place]!r}; state each column's unit in its header, as in "
                    f"{layout.example!r}"
                )
            header[place] += f" [{unit}]"
    if bare:
        check_no_units(path, layout.others(header), header, rows)
    for place in (each for each in bare if layout.measure(header[each]) is Measure.RATE):
        for note in dict.fromkeys(notes):
            check_not_lifetimes(path, note, block.header[place])
    return Block(header, rows)
