"""What may be ignored around a grid's numbers: titles, comments and further columns.

Words are ignored unless they speak of a unit or a scale. Then they are used, or refused.
"""

from __future__ import annotations

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

from erasure_tn.errors import InputError
from erasure_tn.inputs.cells import Row, warn
from erasure_tn.inputs.headers import LIFETIME
from erasure_tn.model.units import plain_text, unit_of

_TIME = r"(?:[mμµun?\ufffd]?s(?:ecs?)?|(?:milli|micro|nano)?seconds?|min(?:utes?)?|h|hours?)"
_ANGLE = r"(?:deg(?:rees?)?|°|m?rad(?:ians?)?|turns)"
#: A unit on its own. After a number it is part of a remark, as in "probed for 100 ms".
_UNIT = re.compile(
    rf"(?:(?<![\d.])1 ?/ ?|(?<![\d.] )(?<![\d.])(?:/ ?|\bper |\binverse )){_TIME}(?!\w)"
    rf"|(?<![\d.] )(?<![\w.'])(?:{_TIME} ?\^?-1|[kKmMG]?(?i:hz|hertz)|{_ANGLE}"
    r"|(?:milli|micro|nano)seconds?)(?!\w)"
    rf"|(?:(?<=\bin )|(?<=[(\[])|(?<=unit: )|(?<=units: )|(?<== )){_TIME}(?= *(?:$|[]).,;]))"
)
_SCALE = re.compile(
    r"(?i)(?<![\d.] )(?<![\w.])[×x*] ?(?:10\^|1e|1000?\b)|units? of\b|multiples? of\b"
    r"|\bin (?:thousand|10\^|1e|%|db\b|per ?cent)|(?:multipl|divid|scal)\w* by"
    r"|2 ?\*? ?(?:π|pi)\b(?! ?[*×x·]? ?\d)|half-?li[fv]e"
    r"|\b(?:log ?(?:10|of)|logarithm|ln\b|decibel|reciprocal|normali[sz]ed (?:to|by)|relative to)"
)
_OF_ALL = r"(?i)\b(rates?|angles?|values|numbers|units?|(life)?times?)\b[^.;]*$"
#: A further column with one of these names changes what its row means.
_MEANING = re.compile(
    r"scale|factor|multiplier|multiplicity|exponent|prefix|copies|(number|n|num)(of)?(qubits|atoms)"
    r"|count|quantity|qty|repeats?|repetitions?|enabled?|disabled?|active|use|skip|excluded?|included?"
)
_QUBIT = r"(qubit|q)(id|no|nr|name|number|index|label)?|id"
_NAME = r"(atom|ion|site|tweezer)(id|no|nr|number|index)?|name|label|index"
_PLACE = r"chip|device|module|array|zone|trap|row|col|column|[xyz]|species|group|sample"
_WHEN = r"\w*(date|datum|day|time|timestamp|run|calibration|cooldown)\w*"


def stated_unit(path: Path, text: str, named: bool, example: str) -> str | None:
    """The unit that a remark gives to all numbers. With ``named``, it mentions some column."""
    text = plain_text(text[:2000])
    found, scale = list(_UNIT.finditer(text)), _SCALE.search(text)
    units = {each[0].replace("inverse ", "1/") for each in found}
    if not (found or scale):
        return None
    with suppress(InputError):
        factors = {unit_of(unit).factor for unit in units}
        if (
            not scale
            and len(units) == 1
            and not named
            and re.search(_OF_ALL, text[: found[0].start()])
        ):
            return units.pop()
        if not scale and factors == {1.0} and not re.search("(?i)lifetime", text):
            return None  # bare numbers are in these units anyway
    raise InputError(
        f"{path}: {text.strip('# ')!r:.70} speaks of a unit or a scale; state it in the header of "
        f"each column, as in {example!r}, or delete those words"
    )


def check_others(path: Path, names: dict[int, str], header: list[str], rows: list[Row]) -> None:
    """Refuse a further column that changes what the rows mean. ``names`` has those columns."""
    for place, name in names.items():
        values = {"".join(row.cells[place : place + 1]).lower() for row in rows}
        neutral = {"0", "false", "no"} if re.match("dis|sk|ex", name) else {"1", "true", "yes"}
        if _MEANING.fullmatch(name) and not values <= {"", *neutral}:
            raise InputError(
                f"{path}: the column {header[place]!r} would change what its rows mean, and is not "
                "read; apply it to the rows and delete it"
            )


def check_no_units(path: Path, names: dict[int, str], header: list[str], rows: list[Row]) -> None:
    """Refuse a further column that gives a unit to bare numbers. Arguments are as above."""
    for place in (place for place, name in names.items() if "unit" not in name):
        values = dict.fromkeys("".join(row.cells[place : place + 1]) for row in rows)
        for text in filter(_is_about_units, values):
            raise InputError(
                f"{path}: the column {header[place]!r} is not read, but {text!r:.40} in it speaks "
                "of a unit; name that column 'unit', or state the unit in the header"
            )


def _is_about_units(text: str) -> bool:
    found = _UNIT.search(text := plain_text(text[:200]))
    return bool(found and (found[0] == text or re.search(_OF_ALL, text[: found.start()])))


def check_not_lifetimes(path: Path, text: str, column: str) -> None:
    """Refuse a remark that calls lifetimes what the header of ``column`` gives as rates."""
    if re.search(rf"(?i)\b{LIFETIME}\b", text) and not re.search(r"(?i)rate|gamma|γ", text):
        raise InputError(
            f"{path}: {text.strip('# ')!r:.70} speaks of lifetimes, but {column!r} is a rate; "
            f"write '{column} (lifetime)', or delete those words"
        )


def check_qubits(path: Path, names: dict[int, str], blocks: list[list[Row]]) -> None:
    """Refuse a qubit that has several rows, as in a log. Joined files may each count from 0."""

    def places(pattern: str) -> list[int]:
        return [place for place, name in names.items() if re.fullmatch(pattern, name)]

    label_columns = places(_QUBIT) or (places(_NAME) if places(_WHEN) else [])
    key = sorted({*label_columns, *places(_NAME), *places(_PLACE)})

    def repeated(rows: list[Row]) -> str:
        labelled = (
            row.cells for row in rows if any(x for i in label_columns for x in row.cells[i : i + 1])
        )
        counts = Counter(" ".join(x for i in key for x in cells[i : i + 1]) for cells in labelled)
        twice = [repr(label) for label, count in counts.items() if count > 1]
        return ", ".join(twice[:10]) + (" and others" if twice[10:] else "")

    for twice in filter(None, map(repeated, blocks)):
        raise InputError(
            f"{path} has several rows for the qubit {twice}, as a log does; keep one for each qubit"
        )
    if twice := repeated([row for rows in blocks for row in rows]):
        warn(f"{path}: the qubit {twice} is in several blocks, and each row is read as a qubit")
