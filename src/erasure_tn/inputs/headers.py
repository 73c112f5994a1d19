"""A column's header as a name, a unit and remarks."""

from __future__ import annotations

import math
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from erasure_tn.errors import InputError
from erasure_tn.model.units import Written, plain_text, unit_of, written

UNCERTAIN = r"uncert\w*|err(or)?s?|std\w*|sd|sigma|σ|standard dev\w*|deviations?|±|\+/-|fehler"
_LETTERS = str.maketrans({"γ": "gamma", "κ": "kappa", "φ": "phi", "↓": "down", "↑": "up"})
_BRACKETS = str.maketrans("（）［］", "()[]")
_UNIT_WORD = r"(?:1/|per[ _]?)?(?:[kKmMGuμµnp]?(?:[hH][zZ]|s|secs?)|\w*seconds?)(?:\^?-1|⁻¹)?"
_ANGLE_WORD = r"(?i:deg(?:rees?)?|°|m?rad(?:ians?)?|turns|(?:units of )?(?:π|pi))"
_BARE_UNIT = rf"(?:\s+in\s+|[\s_/]+)({_UNIT_WORD}|{_ANGLE_WORD})\s*$"
_OVER_TWO_PI = r"\s*(?:/|_over_)\s*(?:\(\s*2\s*[*·]?\s*(?:π|pi)\s*\)|2\s*[*·]?\s*(?:π|pi))"
#: A name may have the marks of comments, quotes, TeX and Markdown. Any other sign, such as √ or %,
#: is mathematics; and so is a minus in front.
_NOT_IN_A_NAME = (
    r"""^\s*[-−]|(?<=[\w\s])(?<!^\s)%|[^\w\s#%/!$\\{}*`"'“”‘’«».,:;|↓↑\-‐-—\u200b-\u200f\u2060]"""
)
LIFETIME = r"life ?times?"
#: The only remarks in a header that are ignored. Any other might change what its numbers mean.
_REMARKS = (
    r"measured|fit(ted)?|mean|median|average|avg|est(imated)?|nominal|assumed|calibrated|typical"
    r"|simulated|theory|expected|(erasure|loss) ?(rate)?|rate|level [12]|\|\w+[⟩>]"
    rf"|a\.u\.|arb.*|[-1]?|{LIFETIME}"
)


def _parts(cell: str) -> tuple[str, str, bool]:
    text, turns = re.subn(_OVER_TWO_PI, " ", cell.translate(_BRACKETS), count=1)
    found = re.search(r"[(\[](.*)", text) or re.search(_BARE_UNIT, text)
    name = unicodedata.normalize("NFKC", text[: found.start() if found else None]).lower()
    return name, plain_text(found[1]) if found else "", bool(turns)


def split_header(cell: str) -> tuple[str, str, bool]:
    """A header's name without case or spacing; what follows it; and whether it is over 2π."""
    name, rest, turns = _parts(cell)
    name = re.sub(r"^([^*\w]*t[\W_]*2)[\s^{}]*(?:\*|\\ast)", r"\1star", name)  # T₂*
    return re.sub(r"[\W_]", "", name.translate(_LETTERS)).removesuffix("rate"), rest, turns


def unit_in(path: Path, cell: str) -> Written:
    """The unit that a header states, with any factor. Its remarks are skipped."""
    _, rest, turns = split_header(cell)
    if odd := re.search(_NOT_IN_A_NAME, _parts(cell)[0]):
        raise InputError(
            f"{path}, column {cell!r}: {odd[0].strip()!r} would change what its numbers mean; "
            "give the plain numbers, with any unit in brackets"
        )
    rest = re.sub(r"\^\((-?\d+)\)", r"^\1", rest)
    chunks = [chunk.strip() for chunk in re.split(r"[][(),;]|(?:^|\s)in\s", rest)]
    found = []
    for chunk in (chunk for chunk in chunks if not re.fullmatch(_REMARKS, chunk.lower())):
        try:
            found.append(_scaled(chunk))
        except InputError as error:
            hint = "; if it is a remark, delete it" if "is known" in str(error) else ""
            raise InputError(f"{path}, column {cell!r}: {error}{hint}") from None
    if len(found) > 1 or (turns and found and found[0].turns):
        raise InputError(f"{path}: the column {cell!r} has more than one unit")
    one = found[0] if found else Written(1.0)
    return one._replace(turns=turns or one.turns)


def _scaled(text: str) -> Written:
    """A unit that may begin with a factor, as in 10⁻³/s or 2π kHz."""
    if re.fullmatch(r"(?i)(units of |[*×x] ?)?(π|pi)( rad)?", text):
        return Written(math.pi, "rad")
    text = text.lower() if re.fullmatch(_ANGLE_WORD, text) else text
    text = re.sub(r"^[*×x]\s*(?=\d)", "", text)
    text = re.sub(r"^(2\s*[*×·]?\s*(?:π|pi))\s*[*×·]?\s*(?![\s\d*×·])", r"\1*1 ", text)
    one = written(text) if text[0].isdigit() else Written(1.0, text)
    if not 0 < one.number < math.inf:
        raise InputError(f"{text!r} is no factor")
    unit_of(one.unit)
    return one


def is_unit(cell: str) -> bool:
    """Whether a cell belongs in a row of units."""
    text = plain_text(cell).strip("()[] ")
    if re.fullmatch(r"-?|a\.u\.", text):
        return True
    with suppress(InputError):
        return (
            bool(re.match(r"\D|1\s*/\s*\D", text) and _scaled(text).unit)
            and "nan" not in text.lower()
        )
    return False
