"""The see-saw sweep: maximise 2 tr(ρ̇L) − tr(ρL²) site by site, with cached environments."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.linalg.lapack import dposv, sposv

from ....numerics.arrays import Array
from ....runtime.steps import Steps
from . import kernels
from .tables import Tables, Y, allowed

_LANCZOS_STEPS = 4
#: A pass pauses after about this many operations, which take seconds, so that it can be stopped.
_PAUSE_WORK = 5e10
#: Stepping past the minimum of each local system speeds up the slow collective modes of L.
_OVER_RELAXATION = 1.5
#: Past this size a local system is factorised in single precision, which halves its cost. Its
#: residual stays in double precision, so the sweeps end at the same place.
_SINGLE_FROM = 400
#: By precision: the solver, and a damping that outweighs its rounding.
_SOLVERS = {np.float64: (dposv, 1e-9), np.float32: (sposv, 2e-6)}


@cache
def _free(
    left: int, right: int, count: int, real: bool, last: bool, forward: bool
) -> tuple[Array, Array]:
    """A site's free coefficients in the direction of travel: as triples, and as flat indices."""
    mask = allowed(left, right, count, real, last)
    mask = mask if forward else mask.transpose(1, 0, 2)
    return np.ascontiguousarray(np.argwhere(mask)), np.flatnonzero(mask)


def _flip_state(site: Array) -> Array:
    return np.ascontiguousarray(site.transpose(2, 1, 0))


def _flip_sld(site: Array) -> Array:
    return np.ascontiguousarray(site.transpose(1, 0, 2))


def best_value(signal: float, square: float) -> float:
    """The largest 2x tr(ρ̇L) − x² tr(ρL²) over x."""
    return signal**2 / square if square > 0 else 0.0


class Sweeper:
    """An MPS and an MPO that improve each other. ``tables`` has an entry for each site.

    The state must be ``canonical``, and is so again after each sweep. While it travels backwards
    the sweeper holds the chain mirrored, so that one routine serves both directions. It keeps no
    snapshot: a run that stops at one of its pauses repeats that sweep.
    """

    def __init__(self, state: list[Array], sld: list[Array], tables: list[Tables]) -> None:
        self.state, self.sld = ([np.ascontiguousarray(x) for x in each] for each in (state, sld))
        self.tables = list(tables)
        self.dtype = self.state[0].dtype
        self.real = self.dtype.kind == "f"
        self.environments: list[Array] = []
        bond, sld_bond = max(map(len, state)), max(map(len, sld))
        work = 1e6 + 100 * (sld_bond * bond) ** 2 * (sld_bond + bond) + 5 * sld_bond**6
        self._pause = max(1, int(_PAUSE_WORK / work / (1 if self.real else 4)))

    def _edge(self, left: bool) -> Array:
        return np.array([left, not left, 1], dtype=self.dtype).reshape(3, 1, 1)

    def _far_environments(self, tables: list[Tables]) -> Steps[list[Array]]:
        found = [self._edge(left=False)]
        for site, sld, table in zip(self.state[::-1], self.sld[::-1], tables[::-1], strict=True):
            opening = kernels.absorb(found[-1], _flip_sld(sld), tuple(table), False)
            found.append(kernels.advance(opening, _flip_state(site).reshape(-1, len(site))))
            if len(found) % (2 * self._pause) == 0:
                yield
        return found[::-1]

    def _own_environments(self) -> Steps[list[Array]]:
        self.environments = self.environments or (yield from self._far_environments(self.tables))
        return self.environments

    def moments(self, tables: list[Tables] | None = None) -> Steps[tuple[float, float]]:
        """tr(ρ̇L) and tr(ρL²), under other ``tables`` if they are given."""
        found = yield from self._far_environments(tables) if tables else self._own_environments()
        return float(found[0][0, 0, 0].real), float(found[0][2, 0, 0].real)

    def value(self, tables: list[Tables] | None = None) -> Steps[float]:
        """The objective at the best multiple of L."""
        return best_value(*(yield from self.moments(tables)))

    def sweep(self, *, move_state: bool = True) -> Steps[None]:
        """Pass from left to right and back."""
        yield from self._own_environments()
        for forward in (True, False):
            self.environments[0] = self._edge(left=forward)
            for i in range(len(self.state)):
                self._visit(i, forward, move_state)
                if (i + 1) % self._pause == 0:
                    yield
            self.state = [_flip_state(site) for site in self.state[::-1]]
            self.sld = [_flip_sld(site) for site in self.sld[::-1]]
            self.tables.reverse()
            self.environments.reverse()

    def _visit(self, i: int, forward: bool, move_state: bool) -> None:
        sides, tables = (self.environments[i], self.environments[i + 1]), tuple(self.tables[i])
        sld = self._improved_sld(i, sides, tables, forward)
        steps = _LANCZOS_STEPS * move_state
        if i == len(self.state) - 1:
            self.sld[i] = sld
            self.state[i], self.environments[i + 1] = kernels.end_at(
                sides, self.state[i], sld, tables, forward, steps
            )
            return
        sites, slds = (self.state[i], self.state[i + 1]), (sld, self.sld[i + 1])
        self.state[i : i + 2], self.sld[i : i + 2], self.environments[i + 1] = kernels.pass_over(
            sides, sites, slds, tables, forward, steps, Y if self.real else -1
        )

    def _improved_sld(
        self, i: int, sides: tuple[Array, Array], tables: tuple[Array, ...], forward: bool
    ) -> Array:
        sld = self.sld[i]
        near, far, count = sld.shape
        last = i == (len(self.state) - 1 if forward else 0)
        bonds = (near, far) if forward else (far, near)
        triples, flat = _free(*bonds, count, self.real, last, forward)
        precision = np.float32 if len(flat) > _SINGLE_FROM else np.float64
        (solve, damping), matrix = _SOLVERS[precision], np.zeros((len(flat), len(flat)), precision)
        system = kernels.normal_equations(
            sides, self.state[i], sld, tables, triples, forward, matrix, damping
        )
        _, step, failed = solve(matrix.T, system[1], overwrite_a=True)
        return sld if failed else kernels.stepped(sld, flat, system[0], step, _OVER_RELAXATION)
