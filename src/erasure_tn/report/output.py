"""Writing a figure's files without overwriting any that the package did not write."""

from __future__ import annotations

import itertools
from pathlib import Path

from erasure_tn.errors import InputError
from erasure_tn.store.files import read_bytes, write_atomically

#: Each figure names this as its maker, in its file's metadata.
MAKER = "erasure-tn figure"
#: The start of every CSV of plotted numbers.
_HEADER = b"panel,title,x_label,y_label,"


def is_free(path: Path) -> bool:
    """Whether ``path`` is missing or empty, or holds a figure or numbers of this package."""
    if not path.exists():
        return True
    if not path.is_file():
        return False
    data = read_bytes(path)
    return not data.strip() or data.startswith(_HEADER) or MAKER.encode() in data


def write_figure(stem: Path, pictures: dict[str, bytes], numbers: bytes) -> list[Path]:
    """Write a picture for each suffix, and the CSV of its ``numbers`` beside them.

    The CSV takes another name if a file of the user's has the usual one. A file that was asked for
    cannot, so then nothing is written.
    """
    files = {stem.with_name(f"{stem.name}.{suffix}"): data for suffix, data in pictures.items()}
    tails = itertools.chain(["", "-numbers"], (f"-numbers-{i}" for i in itertools.count(2)))
    names = (stem.with_name(f"{stem.name}{tail}.csv") for tail in tails)
    files[next(filter(is_free, names) if pictures else names)] = numbers
    for path in itertools.filterfalse(is_free, files):
        raise InputError(
            f"{path} exists and was not written by erasure-tn, so it is not overwritten; "
            "move it, or choose another name"
        )
    for path, data in files.items():
        write_atomically(path, data)
    return list(files)
