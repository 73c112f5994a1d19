"""A site: one qubit with all its levels, as matrices. The named rates of a model build one too."""

from __future__ import annotations

import json
from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from erasure_tn.errors import InputError
from erasure_tn.experiment.scheme import Levels, Scheme
from erasure_tn.model import matrices
from erasure_tn.model.checks import checked_integer, checked_positive
from erasure_tn.model.matrices import largest, without_dust
from erasure_tn.model.units import Measure, Quantity, bare
from erasure_tn.numerics.arrays import Array, reach

#: The levels that hold the input, unless others are named.
FIRST_TWO = (0, 1)
#: Two spans of a signal that differ by less than this share are the same but for rounding.
_SAME_WIDTH = 1e-4


class Site:
    """A qubit of your own: H = ``hamiltonian`` + ω · ``signal``, with Lindblad ``jumps``.

    It has at most 8 levels. Matrices are arrays or QuTiP operators, in the model's unit of time.
    The site keeps frozen copies of them, in which an entry below 10⁻¹⁴ of the largest is zero.

    Args:
        signal: The Hermitian matrix that ω multiplies, or its diagonal.
        jumps: The jump operators, each with the square root of its rate in it.
        hamiltonian: The rest of H, such as a drive; or its diagonal.
        erased: The levels, counted from 0, that an erasure check detects. By default they are those
            that no Hamiltonian joins to the qubit.
        qubit: The levels that hold the input, which results call |1⟩, |2⟩ and so on. By default
            they are the first two. More than two make a qudit.

    Raises:
        InputError: If a matrix has the wrong shape or is not Hermitian; or if no ``qubit`` is named
            and the first two levels are doubtful, as one is the vacuum of two modes or the
            signal is wider on others.

    Examples:
        >>> lose = [[0, 0, 0], [0, 0, 0], [0, 1, 0]]
        >>> Site([1, -1, 0], jumps=[lose])
        Site(3 levels, 1 jump)
    """

    signal: Array
    hamiltonian: Array
    jumps: Array
    erased: tuple[int, ...]
    qubit: tuple[int, ...] = FIRST_TWO
    #: Of a site from Kraus operators: those, their derivatives by ω, and its one time.
    operators: Array | None = None
    derivatives: Array | None = None
    time: float | None = None
    #: Where it came from, which decides nothing: its file's name, and that file's named numbers.
    _labels: dict[str, Any] = {}  # noqa: RUF012  (never changed in place)
    #: The names of its levels in that file.
    _names: tuple[str, ...] = ()
    _has_units = False

    def __init__(
        self,
        signal: ArrayLike,
        jumps: Iterable[ArrayLike] = (),
        hamiltonian: ArrayLike | None = None,
        erased: Iterable[int] | None = None,
        qubit: Iterable[int] | None = None,
    ) -> None:
        sensed = without_dust(matrices.hermitian("the signal", signal))
        size = len(sensed)
        if not without_dust(sensed - sensed[0, 0] * np.eye(size), largest(sensed)).any():
            raise InputError(
                "the signal is a multiple of the identity, so there is nothing to sense"
            )
        given = enumerate(matrices.listed("jumps", jumps), 1)
        noise = np.array([matrices.matrix(f"jump {i}", x, (size, size)) for i, x in given])
        drive = 0 * sensed if hamiltonian is None else hamiltonian
        drive = matrices.hermitian("the hamiltonian", drive, size)
        # A small energy beside a large one is no dust: it is only counted from another origin.
        energies = np.diag(drive.diagonal())
        drive = energies + without_dust(drive - energies, max(largest(drive), largest(noise) ** 2))
        kept = [_with_real_lead(x) for x in without_dust(noise) if x.any()]
        levels = _checked_qubit(qubit, size)
        joined = reach((sensed != 0) | (drive != 0), np.isin(range(size), levels))
        self._fill(signal=sensed, hamiltonian=drive, jumps=_in_order(kept, (size, size)))
        if qubit is None:
            _refuse_vacuum(self, joined)
        self._fill(erased=_checked_erased(erased, joined), qubit=levels)
        if qubit is None:
            sinks = np.array(~sensed.any(axis=0) & self.jumps.any(axis=(0, 2)))
            sinks[list(self.erased)] |= erased is not None
            usable = np.flatnonzero(joined | ~sinks)
            _refuse_wider_signal(sensed[np.ix_(usable, usable)])

    @classmethod
    def from_kraus(
        cls,
        operators: Iterable[ArrayLike],
        derivatives: Iterable[ArrayLike],
        time: Quantity,
        qubit: Iterable[int] | None = None,
    ) -> Site:
        """The site whose shot of length ``time`` has these Kraus operators.

        Operators in single precision, or rounded to five decimals or more, are replaced by the
        nearest ones that keep the trace exactly. Every bound is then one for those.

        Args:
            operators: Square matrices on all the levels; or only their columns that act on the
                input. More than two such columns make a qudit.
            derivatives: Their derivatives by ω, in the same form.
            time: The length of the shot, in the model's unit of time or with a unit.
            qubit: The levels that hold the input. By default they are the first ones.

        Returns:
            A site that has only this one time, and so no detection or ultimate limit.

        Raises:
            InputError: If the shapes differ, or the operators do not keep the trace.

        Examples:
            >>> Site.from_kraus([np.eye(2)], [np.diag([-0.5j, 0.5j])], time=0.5)
            Site(2 levels, 1 Kraus operator)
        """
        given, slopes = (
            matrices.listed(name, each)
            for name, each in (("operators", operators), ("derivatives", derivatives))
        )
        if len(given) != len(slopes) or not given:
            raise InputError(
                "there must be one derivative for each Kraus operator, and at least one; "
                f"got {len(given)} operators and {len(slopes)} derivatives"
            )
        size, columns = matrices.matrix("Kraus operator 1", given[0]).shape
        usual = range(columns) if qubit is None and 2 < columns < size else qubit
        levels = _checked_qubit(usual, matrices.checked_size(size))
        shape, inputs = (size, size), levels
        if columns != size:
            shape, inputs = (size, len(levels)), tuple(range(len(levels)))
        value, slope = (
            np.array([matrices.matrix(f"{name} {i}", x, shape) for i, x in enumerate(each, 1)])
            for name, each in (("Kraus operator", given), ("derivative", slopes))
        )
        if qubit is None and columns == size:
            signal = 1j * np.einsum("kpi,kpj->ij", value.conj(), slope)
            usable = np.flatnonzero(signal.any(axis=0) | (np.arange(size) < 2))
            _refuse_wider_signal(signal[np.ix_(usable, usable)])
        value, slope = matrices.trace_preserving(value[:, :, inputs], slope[:, :, inputs])
        if not slope.any():
            raise InputError("the derivatives are all zero, so there is no signal to sense")
        pairs = np.stack([without_dust(value), without_dust(slope)], axis=1)
        value, slope = _in_order(list(pairs), (2, size, len(levels))).swapaxes(0, 1)
        length = checked_positive("time", bare("time", time, Measure.TIME))
        return _as_given(operators=value, derivatives=slope, time=length, qubit=levels)

    def _fill(self, **values: Any) -> None:
        for value in values.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        vars(self).update(values)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._fill(**state)  # a copy of an array can be written to

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"a Site cannot be changed; make a new one with another {name}")
        super().__setattr__(name, value)

    @property
    def levels(self) -> int:
        """The number of levels."""
        return len(self.signal)

    @cached_property
    def _text(self) -> str:
        """The whole site as JSON, which is its parameter in keys and files."""
        names = ("operators", "derivatives") if self.time else ("signal", "hamiltonian", "jumps")
        arrays = {name: _entries(getattr(self, name)) for name in names}
        more: dict[str, Any] = {"time": self.time} if self.time else {"erased": self.erased}
        return json.dumps(
            arrays | more | ({} if self.qubit == FIRST_TWO else {"qubit": self.qubit})
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Site) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __repr__(self) -> str:
        what, count = (
            ("jump", len(self.jumps))
            if self.operators is None
            else ("Kraus operator", len(self.operators))
        )
        return f"Site({self.levels} levels, {count} {what}{'' if count == 1 else 's'})"


def _as_given(**values: Any) -> Site:
    """The site with these attributes as they stand. Those that are missing are empty."""
    site = Site.__new__(Site)
    size = values["operators" if "operators" in values else "signal"].shape[1]
    zero, qubit = np.zeros((size, size), dtype=complex), tuple(values.get("qubit", FIRST_TWO))
    erased = values.get("erased", [level for level in range(size) if level not in qubit])
    empty = {"signal": zero, "hamiltonian": zero, "jumps": np.zeros((0, size, size), dtype=complex)}
    site._fill(**empty | values | {"qubit": qubit, "erased": tuple(erased)})
    return site


def from_text(text: str) -> Site:
    """The site whose JSON this is. Nothing is repaired, since a stored result is for that site."""
    fields = {
        name: _array(value) if isinstance(value, dict) else value
        for name, value in json.loads(text).items()
    }
    named: dict[str, Any] = {"qubit": FIRST_TWO} | fields
    (Site.from_kraus if "time" in fields else Site)(**named)  # which refuses what is no site
    return _as_given(**fields, _text=text)


def level_order(site: Site) -> list[int]:
    """The site's levels in the order that the solvers use, in which the qubit's come first."""
    return [*site.qubit, *(level for level in range(site.levels) if level not in site.qubit)]


@lru_cache(maxsize=64)
def scheme_of(site: Site) -> Scheme:
    """The site as the solvers take it, with its levels in that order."""
    order = level_order(site)
    square = (x[..., order, :][..., order] for x in (site.signal, site.hamiltonian, site.jumps))
    kraus = (None if x is None else x[:, order] for x in (site.operators, site.derivatives))
    (signal, drive, jumps), (operators, slopes) = square, kraus
    erased = tuple(sorted(map(order.index, site.erased)))
    return Scheme(
        Levels(signal, drive, jumps, erased, operators, slopes, site.time, len(site.qubit))
    )


def level_names(site: Site, levels: Iterable[int]) -> str:
    """Some levels in words: by the names of their file, or else counted from 0."""
    *others, last = (site._names[level] if site._names else str(level) for level in levels)
    return f"levels {', '.join(others)} and {last}" if others else f"level {last}"


def _entries(array: Array) -> dict[str, Any]:
    """The shape, and each entry that is not zero as its flat index, real and imaginary part."""
    found = [[i, x.real + 0.0, x.imag + 0.0] for i, x in enumerate(array.ravel().tolist()) if x]
    return {"shape": array.shape, "entries": found}


def _array(stored: dict[str, Any]) -> Array:
    array = np.zeros(stored["shape"], dtype=complex)
    for index, real, imaginary in stored["entries"]:
        array.flat[index] = complex(real, imaginary)
    return array


def _with_real_lead(jump: Array) -> Array:
    """A jump's overall phase means nothing, so its first entry is made positive."""
    place = np.flatnonzero(jump)[0]
    lead = jump.flat[place]
    jump = jump * (abs(lead) / lead if lead.imag else np.sign(lead.real))
    jump.flat[place] = abs(lead)
    return jump


def _in_order(arrays: list[Array], shape: tuple[int, ...]) -> Array:
    ordered = sorted(arrays, key=lambda each: _entries(each)["entries"])
    return np.array(ordered, dtype=complex).reshape(-1, *shape)


def _checked_levels(name: str, given: Any, size: int) -> list[int]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{name} must be a list of levels, counted from 0; got {given!r:.60}")
    result = [checked_integer(f"a level in {name}", level, 0) for level in given]
    if max(result, default=0) >= size:
        raise InputError(f"{name} names the unknown level {max(result)}; they count from 0")
    return result


def _checked_qubit(qubit: Any, size: int) -> tuple[int, ...]:
    found = list(FIRST_TWO) if qubit is None else _checked_levels("qubit", qubit, size)
    if len(found) < 2 or len(set(found)) < len(found):
        raise InputError(f"qubit must be two different levels or more, got {qubit!r:.60}")
    return tuple(found)


def _checked_erased(erased: Any, joined: Array) -> tuple[int, ...]:
    if erased is None:
        return tuple(np.flatnonzero(~joined).tolist())
    found = sorted(set(_checked_levels("erased", erased, len(joined))))
    for level in found:
        if joined[level]:
            raise InputError(
                f"level {level} (counted from 0) cannot be erased: it is one of the qubit's (the "
                "first two, unless qubit names others), or a Hamiltonian joins it to them, which "
                "continuous checks would freeze"
            )
    return tuple(found)


def _refuse_vacuum(site: Site, joined: Array) -> None:
    """Refuse two modes that were listed from their vacuum on, of which one would never be used.

    The vacuum is a level that nothing leaves. The qubit's other level decays into it, and so does a
    level that no input reaches, although the signal shifts it.
    """
    moves = (site.jumps != 0).any(axis=0) | (site.signal != 0) | (site.hamiltonian != 0)
    reached, shifts = reach(moves, joined), site.signal.diagonal()
    np.fill_diagonal(moves, False)
    for vacuum, mode in ((0, 1), (1, 0)):
        unused = np.flatnonzero(moves[vacuum] & ~reached & (shifts != shifts[vacuum]))
        if moves[vacuum, mode] and not moves[:, vacuum].any() and len(unused):
            raise InputError(
                f"level {vacuum} (counted from 0) looks like the vacuum: levels {mode} and "
                f"{unused[0]} both decay into it, and no input in the first two levels reaches "
                f"level {unused[0]}. Name the two levels that hold the input: qubit=({mode}, "
                f"{unused[0]}) for a dual-rail qubit, or qubit=(0, 1) if the first two are meant"
            )


def _refuse_wider_signal(signal: Array) -> None:
    """Refuse a signal that the first two levels feel only in part, as those of a spin 1 do."""
    first, whole = (float(np.ptp(np.linalg.eigvalsh(x))) for x in (signal[:2, :2], signal))
    if whole > first * (1 + _SAME_WIDTH):
        raise InputError(
            f"the signal's eigenvalues span {whole:.6g}, but only {first:.6g} on the first two "
            "levels, so other levels may sense better. Name those that hold the input with "
            "qubit, as in qubit=(0, 2) or qubit=(0, 1, 2); or qubit=(0, 1) if the first two are "
            "meant"
        )
