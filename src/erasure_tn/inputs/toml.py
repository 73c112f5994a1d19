"""TOML files, with a hint at the usual slips."""

from __future__ import annotations

import itertools
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from erasure_tn.errors import InputError
from erasure_tn.inputs.text import read_text, syntax_hint

MAX_BYTES = 1_000_000
#: No file needs brackets or dotted keys this deep, and the TOML parser is slow on them or fails.
MAX_DEPTH = 16
_STRING_OR_COMMENT = re.compile(
    r"""'''.*?'''|"{3}.*?"{3}|'[^'\n]*'|"(?:\\.|[^"\\\n])*"|#[^\n]*""", re.S
)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_BYTES)
    bare = _STRING_OR_COMMENT.sub(lambda found: "s" + "\n" * found[0].count("\n"), text)
    depths = itertools.accumulate(1 if c in "[{" else -1 for c in re.findall(r"[][{}]", bare))
    dots = max(part.count(".") for part in re.split(r"[,=\n]", bare))
    if max(max(depths, default=0), dots) > MAX_DEPTH:
        raise InputError(f"{path} is nested past the limit of {MAX_DEPTH} levels")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        if odd := re.search(r"[^\t\n -~]", bare):
            name = unicodedata.name(odd[0], "control character").lower()
            raise InputError(
                f"{path}, line {bare.count(chr(10), 0, odd.start()) + 1}: TOML does not allow the "
                f"{name} (U+{ord(odd[0]):04X}) here; type the plain ASCII character in its place"
            ) from None
        hint = syntax_hint(text)
        if re.search(r"=\s*\d+,\d|\d,0\d", bare):
            hint += "; is there a decimal comma?"
        if re.search(r"[=,\[]\s*[\d.]+ *(?![eE][+\-\d])[^\W\d_]", bare):
            hint += '; a number with a unit needs quotes, as in "2 s"'
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None
