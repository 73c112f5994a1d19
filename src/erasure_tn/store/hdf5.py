"""Nested dicts as plain HDF5."""

from __future__ import annotations

import hashlib
import io
import re
from functools import cache
from typing import Any

import h5py
import numpy as np

#: The texts of a file are written first, so their heaps lie within this many bytes.
_HEAD = 2**18
#: The checksum's length, and what comes before it. No text can contain that.
_DIGEST, _MARK = 32, b"\0sha256\0"
#: These first bytes have a checksum of HDF5's own, and change while a program has the file open.
_SUPERBLOCK = 48


def encode(tree: dict[str, Any]) -> bytes:
    """The bytes of an HDF5 file.

    A dict becomes a group, an array a dataset, and a scalar an attribute. A list of arrays becomes
    a group with all their entries in ``data`` and their ``shapes``, so a long MPS is quick to save.
    The file is built in memory, so that HDF5 itself never meets a full disk. Its dataset ``sha256``
    is a checksum of the other bytes.
    """
    buffer, blank = io.BytesIO(), _MARK + bytes(_DIGEST)
    with h5py.File(buffer, "w", libver=("v108", "v108")) as file:  # whose headers have checksums
        _write(file, tree | {"sha256": np.frombuffer(blank, np.uint8)})
    before, _, after = buffer.getvalue().rpartition(blank)
    return before + _MARK + _digest(before, after) + after


def _digest(before: bytes, after: bytes) -> bytes:
    return hashlib.sha256(before[_SUPERBLOCK:] + after).digest()


def is_sealed(data: bytes) -> bool:
    """Whether a file holds the checksum of its other bytes."""
    before, _, rest = data.rpartition(_MARK)
    return rest[:_DIGEST] == _digest(before, rest[_DIGEST:])


def _write(group: Any, tree: dict[str, Any]) -> None:
    for name, value in tree.items():
        if isinstance(value, dict):
            _write(group.create_group(name), value)
        elif isinstance(value, list):
            data = np.concatenate([array.ravel() for array in value] or [np.zeros(0)])
            shapes = np.array([array.shape for array in value], dtype=np.int64)
            _write(group.create_group(name), {"data": data, "shapes": shapes})
        elif isinstance(value, np.ndarray):
            group.create_dataset(name, data=value)
        elif isinstance(value, str):
            group.attrs[name] = value.encode(errors="backslashreplace").decode()
        else:
            group.attrs[name] = value


def decode(group: Any) -> Any:
    """The inverse of ``encode``, for an open file or group."""
    if isinstance(group, h5py.Dataset):
        return group[()]
    tree = {name: _plain(value) for name, value in group.attrs.items()}
    tree |= {name: decode(member) for name, member in group.items()}
    if tree.keys() != {"data", "shapes"}:
        return tree
    ends = np.cumsum([np.prod(shape) for shape in tree["shapes"]], dtype=int)
    parts = np.split(tree["data"], ends)
    return [part.reshape(shape) for part, shape in zip(parts, tree["shapes"], strict=False)]


def attribute(file: Any, name: str, kind: type) -> Any:
    """A scalar attribute of a known type: much quicker than ``attrs``, which tells in a query."""
    dtype, memory_type = _types(kind)
    value = np.zeros((), dtype)
    h5py.h5a.open(file.id, name.encode()).read(value, mtype=memory_type)
    return _plain(value.item())


@cache
def _types(kind: type) -> tuple[Any, Any]:
    dtype = h5py.string_dtype() if kind is str else np.dtype(kind)
    return dtype, h5py.h5t.py_create(dtype)


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value.decode() if isinstance(value, bytes) else value


def open_bytes(data: bytes) -> Any:
    """Open the bytes of a file, to which no lock and no other handle can object.

    HDF5 gets its own copy. A Python stream that it had failed to open would be released only
    after the interpreter has ended, with a segmentation fault.
    """
    _check_heaps(data[:_HEAD])
    return h5py.File(h5py.h5f.open_file_image(data or b"\0"), "r")


def _check_heaps(data: bytes) -> None:
    """Raise if the objects of a global heap do not fill it, for HDF5 would then never return.

    A heap is a header and objects, each of 16 bytes that end in a size. Object 0 is the free space.
    """
    for heap in re.finditer(b"GCOL\x01\0\0\0", data):
        place, end = heap.start() + 16, heap.start() + _size_at(data, heap.start())
        while place + 16 <= min(end, len(data)):
            size, free = _size_at(data, place), data[place : place + 2] == b"\0\0"
            place += size if free else 16 + -(-size // 8) * 8
            if place > end or (free and place != end):
                raise ValueError("a heap of texts is damaged")


def _size_at(data: bytes, header: int) -> int:
    return int.from_bytes(data[header + 8 : header + 16], "little")
