"""A site from a TOML file of named levels: docs/sites.md."""

from __future__ import annotations

import math
import os
import re
from typing import Any

import numpy as np

from erasure_tn.errors import InputError, unknown
from erasure_tn.inputs.toml import read_toml
from erasure_tn.model.checks import checked_numbers, checked_path
from erasure_tn.model.matrices import MAX_LEVELS
from erasure_tn.model.site import Site
from erasure_tn.model.units import Measure, Quantity, bare, has_time_unit
from erasure_tn.numerics.arrays import Array
from erasure_tn.store.query import NUMBER

_KEYS = ("levels", "signal", "hamiltonian", "couplings", "jumps", "erased", "qubit", "numbers")


def load_site(path: str | os.PathLike[str], /, **numbers: Quantity) -> Site:
    """The site in a TOML file.

    Args:
        path: The file, as docs/sites.md describes it.
        numbers: New values for the file's named numbers, which may have units.

    Returns:
        The site, for ``ErasureModel(site=...)``.

    Raises:
        InputError: If the file cannot be read, or does not describe a site.

    Examples:
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "atom.toml")
        >>> _ = path.write_text('levels = ["g", "e"]\\nsignal = [1, -1]')
        >>> load_site(path)
        Site(2 levels, 0 jumps)
    """
    table = read_toml(path := checked_path(path, "a site's file"))
    try:
        reader = _Reader(table, numbers)
        site = reader.site()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    site._labels = {"site_file": path.name} | {NUMBER + x: y for x, y in reader.used.items()}
    site._names, site._has_units = tuple(reader.levels), reader.has_units
    return site


def _entry(what: str, given: Any, needed: tuple[str, ...], optional: tuple[str, ...] = ()) -> None:
    if not isinstance(given, dict):
        raise InputError(f"{what} must be a table with {', '.join(needed)}; got {given!r:.60}")
    for key in given.keys() - {*needed, *optional}:
        raise unknown(f"key in {what}:", key, (*needed, *optional))
    for key in needed:
        if key not in given:
            raise InputError(f"{what} needs {key!r}")


class _Reader:
    def __init__(self, table: dict[str, Any], numbers: dict[str, Any]) -> None:
        _entry("a site", table, _KEYS[:2], _KEYS[2:])
        self.table, self.levels = table, self._list("levels", table)
        if not all(isinstance(x, str) for x in self.levels) or len({*self.levels}) < len(
            self.levels
        ):
            raise InputError('levels must be distinct names, such as ["g", "e", "lost"]')
        if not 2 <= len(self.levels) <= MAX_LEVELS:
            raise InputError(
                f"a site has from 2 to {MAX_LEVELS} levels, but this one has {len(self.levels)}"
            )
        if not isinstance(named := table.get("numbers", {}), dict):
            raise InputError("numbers must be a table, such as numbers = { back = 0.2 }")
        for name in numbers.keys() - named.keys():
            raise unknown("named number", name, named or ["the file's numbers, but it has none"])
        self.numbers, self.has_units = named | numbers, False
        self.used: dict[str, float] = {}

    @staticmethod
    def _list(key: str, table: dict[str, Any]) -> list[Any]:
        if not isinstance(result := table.get(key, []), list):
            raise InputError(f"{key} must be a list, got {result!r:.60}")
        return result

    def level(self, name: Any) -> int:
        if name not in self.levels:
            raise unknown("level", name, self.levels)
        return self.levels.index(name)

    def number(self, what: str, given: Any, measure: Measure) -> float:
        """A number, which may have a unit, or the name of one of the file's numbers."""
        if isinstance(given, str) and given in self.numbers:
            self.used[given] = self._value(given, self.numbers[given], measure)
            return self.used[given]
        if isinstance(given, str) and re.fullmatch(r"(?!inf$)[^\W\d]\w*", given):
            raise unknown(f"named number in {what}:", given, self.numbers or ["a table of numbers"])
        return self._value(what, given, measure)

    def _value(self, what: str, given: Any, measure: Measure) -> float:
        self.has_units |= has_time_unit(given)
        return checked_numbers(what, bare(what, given, measure), signed=measure is not Measure.RATE)

    def element(self, what: str, given: Any, measure: Measure) -> complex:
        if isinstance(given, str) and re.fullmatch(r"[-+.\de ]*\d[ij]", given):
            try:
                return complex(given.replace(" ", "").replace("i", "j"))
            except ValueError:
                raise InputError(f"{what}: {given!r} is not a complex number") from None
        return self.number(what, given, measure)

    def matrix(self, what: str, given: Any, measure: Measure) -> Array:
        """The diagonal, as a list or as a table by level; or a list of rows."""
        size = len(self.levels)
        found = np.zeros((size, size), dtype=complex)
        flat = isinstance(given, list) and not any(isinstance(x, list) for x in given)
        if flat and len(given) == size:
            given = dict(zip(self.levels, given, strict=True))
        if isinstance(given, dict):
            for name, value in given.items():
                found[(self.level(name),) * 2] = self.element(what, value, measure)
            return found
        if not isinstance(given, list) or not all(isinstance(row, list) for row in given):
            raise InputError(
                f"{what} must be a diagonal, such as {{ g = 1, e = -1 }}, or a list of rows"
            )
        if {len(given), *map(len, given)} != {size}:
            raise InputError(
                f"the sizes differ: {what} must have {size} rows of {size}, one for each level"
            )
        return found + [[self.element(what, value, measure) for value in row] for row in given]

    def hamiltonian(self) -> Array:
        result = self.matrix("the hamiltonian", self.table.get("hamiltonian", {}), Measure.ANGULAR)
        for place, coupling in enumerate(self._list("couplings", self.table), 1):
            _entry(what := f"coupling {place}", coupling, ("between", "strength"))
            pair = [self.level(name) for name in self._list("between", coupling)]
            if len(pair) != 2 or pair[0] == pair[1]:
                raise InputError(f"{what} must be between two different levels")
            strength = self.element(
                f"the strength of {what}", coupling["strength"], Measure.ANGULAR
            )
            result[pair, pair[::-1]] += strength, strength.conjugate()
        return result

    def jump(self, what: str, given: Any) -> Array:
        if isinstance(given, dict) and "operator" in given:
            _entry(what, given, ("operator", "rate"))
            shape = self.matrix(f"the operator of {what}", given["operator"], Measure.PLAIN)
        else:
            _entry(what, given, ("from", "to", "rate"))
            shape = np.zeros((len(self.levels),) * 2)
            shape[self.level(given["to"]), self.level(given["from"])] = 1
        return math.sqrt(self.number(f"the rate of {what}", given["rate"], Measure.RATE)) * shape

    def site(self) -> Site:
        signal = self.matrix("the signal", self.table["signal"], Measure.PLAIN)
        jumps = [
            self.jump(f"jump {i}", x) for i, x in enumerate(self._list("jumps", self.table), 1)
        ]
        hamiltonian = self.hamiltonian()
        for name in self.numbers.keys() - self.used.keys():
            raise InputError(f"nothing uses the named number {name!r}")
        return Site(signal, jumps, hamiltonian, self.named("erased"), self.named("qubit"))

    def named(self, key: str) -> list[int] | None:
        """The levels that a key names, if the file has it."""
        found = [self.level(name) for name in self._list(key, self.table)]
        return found if key in self.table else None
