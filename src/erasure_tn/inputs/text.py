"""Decoding a text file however an editor or a spreadsheet saved it."""

from __future__ import annotations

from pathlib import Path

from erasure_tn.errors import InputError

MAX_BYTES = 20_000_000
#: In the order of preference, as a table has too few words to tell a language by. Numbers and names
#: are ASCII in every legacy code page, so one of those stands for them all.
_ENCODINGS = ["ascii", "utf_8", "cp1252", "utf_32", "utf_16", "utf_16_le", "utf_16_be"]
#: Control characters make a text this garbled. A table's digits and signs never do.
_GARBLED = 1.0


def syntax_hint(text: str) -> str:
    """The end of the message for a JSON or TOML text that does not parse, if its cause is plain."""
    if not text.strip():
        return "; the file is empty"
    return "; delete the ``` lines around it" if text.lstrip().startswith("```") else ""


def read_text(path: Path, most: int = MAX_BYTES) -> str:
    """The file's text, with plain newlines and no byte-order mark."""
    from charset_normalizer import from_bytes

    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > most:
        raise InputError(f"{path} is larger than the limit of {most // 10**6} MB")
    matches = from_bytes(data, cp_isolation=_ENCODINGS, threshold=_GARBLED)
    found = min(matches, key=lambda match: _ENCODINGS.index(match.encoding), default=None)
    if found is None or data.startswith(b"PK\x03\x04"):  # a workbook
        raise InputError(f"{path} is not a text file; save a spreadsheet as CSV first")
    return str(found).replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
