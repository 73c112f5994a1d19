"""A hook for mkdocs that typesets formulas as MathML, so that the site needs no network."""

import html
import re
from typing import Any

from latex2mathml.converter import convert

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def _typeset(found: re.Match[str]) -> str:
    if found[1] == "span":
        return convert(html.unescape(found[2]))
    formula = convert(html.unescape(found[2]), display="block")
    return f'<div style="overflow: auto hidden; padding: 0.3em 0">{formula}</div>'


def on_page_content(content: str, **_: Any) -> str:
    return _FORMULA.sub(_typeset, content)
