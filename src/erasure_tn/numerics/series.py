"""Power series in two sets of variables, u and u', cut to the same monomials in each.

A series is an array whose last axis runs over the pairs (monomial in u, monomial in u').
"""

from __future__ import annotations

import itertools
from functools import cached_property

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.jit import kernel

Monomial = tuple[int, ...]


def up_to(variables: int, degree: int) -> list[Monomial]:
    """The exponents of all monomials up to ``degree``, lowest degree first."""
    return [
        tuple(chosen.count(variable) for variable in range(variables))
        for size in range(degree + 1)
        for chosen in itertools.combinations_with_replacement(range(variables), size)
    ]


def lowered(monomials: list[Monomial]) -> Array:
    """For each monomial and variable, the index of their quotient, or −1 if there is none."""
    index = {monomial: i for i, monomial in enumerate(monomials)}
    steps = np.eye(len(monomials[0]), dtype=int)
    return np.array([[index.get(tuple(m - step), -1) for step in steps] for m in monomials])


class Ring:
    """The series over ``monomials``. Those must hold every divisor of each, and hold it earlier."""

    def __init__(self, monomials: list[Monomial]) -> None:
        self.monomials = monomials
        degrees = np.array([sum(monomial) for monomial in monomials], dtype=float)
        self._degrees = np.add.outer(degrees, degrees).ravel()

    @cached_property
    def _products(self) -> Array:
        """Rows (whole, one factor, the other), ordered by the whole."""
        index = {monomial: i for i, monomial in enumerate(self.monomials)}
        single = np.array(
            [
                (index[whole], i, index[rest])
                for whole in self.monomials
                for i, factor in enumerate(self.monomials)
                if (rest := tuple(np.subtract(whole, factor))) in index
            ]
        )
        rows = (single[:, None] * len(index) + single).reshape(-1, 3)
        return rows[np.argsort(rows[:, 0], kind="stable")]

    def exp(self, series: Array) -> Array:
        """The exponential of each row. Their constant terms must be zero."""
        return _exp(np.ascontiguousarray(series.T), self._products, self._degrees).T

    def log(self, series: Array) -> Array:
        """The logarithm of each row. Their constant terms must be one."""
        return _log(np.ascontiguousarray(series.T), self._products, self._degrees).T

    def after(self, functional: Array, series: Array) -> Array:
        """For each row E, the functional that takes a series S to ``functional`` · (E S)."""
        return _after(functional, np.ascontiguousarray(series.T), self._products).T


@kernel
def _exp(series: Array, products: Array, degrees: Array) -> Array:
    """From E′ = S′E, where the prime multiplies each term by its degree."""
    out = np.zeros_like(series)
    out[0] = 1.0
    for whole, factor, rest in products:
        if factor > 0:
            weight = degrees[factor] / degrees[whole]
            for i in range(series.shape[1]):
                out[whole, i] += weight * series[factor, i] * out[rest, i]
    return out


@kernel
def _log(series: Array, products: Array, degrees: Array) -> Array:
    out = series.copy()
    out[0] = 0.0
    for whole, factor, rest in products:
        if factor > 0 and rest > 0:
            weight = degrees[factor] / degrees[whole]
            for i in range(series.shape[1]):
                out[whole, i] -= weight * out[factor, i] * series[rest, i]
    return out


@kernel
def _after(functional: Array, series: Array, products: Array) -> Array:
    out = np.zeros_like(series)
    for whole, factor, rest in products:
        for i in range(series.shape[1]):
            out[factor, i] += functional[whole] * series[rest, i]
    return out
