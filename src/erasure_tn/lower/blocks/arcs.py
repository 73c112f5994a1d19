"""The rate of a superposition of product states that lie along arcs, with its gradient.

On an arc, each of the M blocks is in the state u(s) ∝ v₀ + s v₁ + s² v₂, for equally spaced s from
−1 to 1, and the logarithm of the amplitude is a polynomial in s. That is a squeezed state, of any
strength and bent to suit the noise. Two distant arcs, its *branches*, make a cat state. They can be
single points, as those of GHZ are. ``products.py`` finds the observable.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.blocks.channel import block_channel
from erasure_tn.lower.blocks.products import ProductReadout, Superposition
from erasure_tn.lower.measurement import ProductSum
from erasure_tn.numerics.arrays import Array, dagger
from erasure_tn.numerics.block_qfi import Lyapunov

#: The degree of the logarithm of the amplitudes.
DEGREE = 6
#: What a unit step of a climb changes: in a vᵢ, in that logarithm, and in a factor. The last is in
#: units of one over the spread of the collective variable.
_CURVE_UNIT, _SHAPE_UNIT, _FACTOR_UNIT = 0.6, 5.0, 3.0
#: A block's operators are sought among at most this many, beside 1.
_MOST_OPERATORS = 24
#: An operator, or a level of the output, with less than this share of the weight is rounding.
_WEIGHTLESS = 1e-11
#: The places, in spreads of an arc, whose logarithmic derivatives give the operators.
_SAMPLED = np.array([0.0, -0.9, 0.9, -1.8, 1.8])
#: The usual length of v₁. On a shorter arc the steps of v₁ and v₂ shrink with it.
_USUAL_LENGTH = 0.5
#: Each branch of a cat is mixed with this much of the other, lest a pure one leave f undecided.
_MIXED = 1e-6
#: The step in log t of the central difference.
_STEP = 1e-5


class Shape(NamedTuple):
    """All that a climb moves.

    Attributes:
        curve: The vᵢ, by (branch, i, level). A point has only v₀.
        profile: The Legendre coefficients of the logarithm of the amplitudes, for each branch.
        factors: The operator f of each term but the plain sum, on the block's output.
        time: The interrogation time.
    """

    curve: Array
    profile: Array
    factors: Array
    time: float


@dataclass(frozen=True, eq=False)
class Arcs:
    """log(rate) by the real vector (curve, profile, factors, log t).

    Attributes:
        problem: What is solved.
        size: The probes in a block.
        states: The number of product states on a branch.
        curve_units: The change of each vᵢ for a unit step, by (branch, i).
        operators: Those of which ℓ and f are made, from 1 on. They are orthonormal in the output.
        factor_units: Each row has their coefficients in f for one unit step.
    """

    problem: Problem
    size: int
    states: int
    curve_units: Array
    operators: Array = field(default_factory=lambda: np.zeros(0))
    factor_units: Array = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def around(cls, problem: Problem, size: int, states: int, shape: Shape) -> tuple[Arcs, Array]:
        """The objective whose operators suit a shape, and the vector that is nearest to that."""
        curve = shape.curve / np.linalg.norm(shape.curve[:, 0], axis=1)[:, None, None]
        lengths = np.linalg.norm(curve[:, :2], axis=2)[:, -1:] / _USUAL_LENGTH
        arcs = cls(problem, size, states, _CURVE_UNIT * lengths ** np.arange(curve.shape[1]))
        state, outputs = arcs._state(shape := shape._replace(curve=curve)), arcs._outputs(shape)
        weights = np.exp(2 * arcs._logs(shape).real)
        own = np.einsum("xbbq...->xbq...", outputs)
        mean = np.tensordot(weights @ arcs._dyads[0], own[0], 2)
        mean /= mean.trace().real
        candidates = [shape.factors, 1j * shape.factors, arcs._candidates(own, weights, outputs)]
        operators = _orthonormal(np.concatenate(candidates), mean)
        table = replace(arcs, operators=operators)._table(outputs)
        covariance = ProductReadout(table, state, np.zeros((0, len(operators)))).covariance
        variances, turn = np.linalg.eigh(covariance)
        units = (turn * _FACTOR_UNIT / np.sqrt(state.blocks + np.abs(variances))).T
        arcs = replace(arcs, operators=operators, factor_units=units)

        factors = np.einsum("mij,rji->rm", mean @ operators + operators @ mean, shape.factors) / 2
        usual = arcs._usual_factors(table, len(factors))
        factors *= (np.vecdot(usual, usual) / np.vecdot(usual, factors))[:, None]
        steps = (factors - usual) @ np.linalg.inv(units)
        parts = curve / arcs.curve_units[..., None], shape.profile / _SHAPE_UNIT, steps
        packed = np.concatenate(parts, axis=None, dtype=complex)
        return arcs, np.append(packed.view(float), math.log(shape.time))

    @property
    def is_cat(self) -> bool:
        return len(self.curve_units) == 2

    @cached_property
    def _places(self) -> Array:
        return np.linspace(-1, 1, self.states)

    @cached_property
    def _monomials(self) -> Array:
        return np.vander(self._places, self.curve_units.shape[1], increasing=True)

    @cached_property
    def _legendre(self) -> Array:
        return np.polynomial.legendre.legvander(self._places, min(DEGREE, self.states - 1))

    @cached_property
    def _dyads(self) -> tuple[Array, Array]:
        """What closes a table's (i and j) on each state, and between each and the next."""
        each = self._monomials
        same, next_one = each[:, :, None] * each[:, None], each[:-1, :, None] * each[1:, None]
        return same.reshape(len(each), -1), next_one.reshape(-1, each.shape[1] ** 2)

    @cached_property
    def _entries(self) -> Array:
        return np.flatnonzero(reduce(np.kron, [self.problem.probe.coherent] * self.size))

    @cached_property
    def _products(self) -> Array:
        """The entries of each (O_μ O_ν)ᵀ that can meet the output."""
        products = (self.operators[:, None] @ self.operators).swapaxes(2, 3)
        return products.reshape(len(products) ** 2, -1)[:, self._entries].copy()

    def _outputs(self, shape: Shape) -> Array:
        """Λ and Λ̇ of |vⱼ⟩⟨vᵢ|, by (the bra's branch, the ket's, i and j)."""
        curve = shape.curve
        inputs = curve[None, :, None, :, :, None] * curve.conj()[:, None, :, None, None]
        channel = block_channel(self.problem, shape.time, self.size)
        found = np.array(channel.outputs(inputs.reshape(-1, *inputs.shape[-2:])))
        return found.reshape(2, len(curve), len(curve), -1, *found.shape[-2:])

    def _table(self, outputs: Array) -> Array:
        c, pairs = len(self.operators), outputs.shape[1:4]
        value, slope = outputs.reshape(2, math.prod(pairs), -1)[:, :, self._entries]
        table = np.zeros((c + 1, c + 1, len(value)), dtype=complex)
        table[:c, :c] = (self._products @ value.T).reshape(c, c, -1)
        table[c, 1:c] = table[1:c, c] = self._products[1:c] @ slope.T
        return table.reshape(c + 1, c + 1, *pairs).swapaxes(1, 2).copy()

    def _state(self, shape: Shape) -> Superposition:
        """Neighbours on an arc get the phases at which their overlap is real."""
        states, count = self._monomials @ shape.curve, self.problem.n // self.size
        scales = np.exp(self._logs(shape) / count + 0j) / np.linalg.norm(states, axis=2)
        overlaps = (states[:, :-1].conj() * states[:, 1:]).sum(axis=2)
        scales[:, 1:] *= np.exp(-1j * np.angle(overlaps).cumsum(axis=1))
        return Superposition(count, self._places, scales)

    def _logs(self, shape: Shape) -> Array:
        """Those of the amplitudes, of which the largest is one."""
        logs = shape.profile @ self._legendre.T
        return logs - logs.real.max()

    def _candidates(self, own: Array, weights: Array, outputs: Array) -> Array:
        """The logarithmic derivatives of the output, by ω and by a move of the input.

        They are taken at a few places of each arc. A cat adds its coherence.
        """
        size, found = self._monomials.shape[1], []
        for (value, slope), weight in zip(own.swapaxes(0, 1), weights, strict=True):
            spread = math.sqrt(weight @ self._places**2 / (weight.sum() + 1e-300))
            for place in spread * _SAMPLED if size > 1 else [0.0]:
                here, along = np.array([[1, place, place**2], [0, 1, 2 * place]])[:, :size]
                near = np.kron(here, here) + (0.1 * spread) ** 2 * np.kron(along, along)
                rho, moved, second = np.tensordot(
                    [near, np.kron(here, along), np.kron(along, along)], value, 1
                )
                sources = np.array([np.tensordot(near, slope, 1), moved, 1j * moved, second])
                found.append(Lyapunov(rho, share=_WEIGHTLESS).solved(sources))
        if self.is_cat:
            (first, second), joined = own[0, :, 0], outputs[:, 0, 1, 0]
            sources = np.array([first, *joined, *1j * joined])
            found.append(Lyapunov(first + second, share=_WEIGHTLESS).solved(sources))
        return np.concatenate(found)

    def _usual_factors(self, table: Array, count: int) -> Array:
        """Each is 1; but of a cat, every other one reads the coherence of the two branches."""
        usual = np.zeros((count, len(self.operators)), dtype=complex)
        usual[:, 0] = 1
        if self.is_cat:
            usual[::2] = self._reader(table)
        return usual

    def _reader(self, table: Array) -> Array:
        return 2 * np.linalg.solve(self._metric(table), table[0, 0, :-1, 1, 0].conj())

    def _metric(self, table: Array) -> Array:
        """⟨ff†⟩ in the middle of a cat's first branch, plus ⟨f†f⟩ in its second, as a form in f."""
        first, second = table[:-1, 0, :-1, 0, 0], table[:-1, 1, :-1, 1, 0]
        return (first + _MIXED * second).T + second + _MIXED * first

    def _unpacked(self, x: Array) -> Shape:
        """The shape, with its factors as steps from the usual one."""
        units, numbers = self.curve_units, x[:-1].view(complex)
        first = units.size * self.problem.probe.dimension**self.size
        second = first + len(units) * self._legendre.shape[1]
        return Shape(
            units[..., None] * numbers[:first].reshape(*units.shape, -1),
            _SHAPE_UNIT * numbers[first:second].reshape(len(units), -1),
            numbers[second:].reshape(-1, len(self.operators)) @ self.factor_units,
            self.problem.allowed(math.exp(min(x[-1], 600))),
        )

    def _evaluated(self, x: Array) -> tuple[Shape, Array, Superposition, ProductReadout]:
        shape = self._unpacked(x)
        table, state = self._table(self._outputs(shape)), self._state(shape)
        factors = self._usual_factors(table, len(shape.factors)) + shape.factors
        return shape, table, state, ProductReadout(table, state, factors)

    def __call__(self, x: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            try:
                shape, table, state, readout = self._evaluated(x)
            except np.linalg.LinAlgError:  # the climb then takes a shorter step
                return -math.inf, 0 * x
            if not 1e-200 < readout.value < math.inf:
                return -math.inf, 0 * x
        by_table, by_factors, by_logs = readout.gradient()
        for branch, each in enumerate(by_logs):
            gram = table[0, branch, 0, branch]
            by_table[0, branch, 0, branch] += state.blocks * self._through_scales(gram, each)
        if self.is_cat:
            by_table += self._through_reader(table, by_factors[::2].sum(axis=0))
        by_curve, by_time = self._through_channel(shape, by_table, readout.value)
        parts = (
            self.curve_units[..., None] * by_curve,
            _SHAPE_UNIT * by_logs @ self._legendre,
            by_factors @ self.factor_units.T,
        )
        by_time *= math.isclose(shape.time, math.exp(min(x[-1], 600)))
        gradient = np.append(np.concatenate(parts, axis=None).conj().view(float), by_time)
        return math.log(self.problem.rate(shape.time, readout.value)), gradient

    def _through_reader(self, table: Array, by_factor: Array) -> Array:
        """The gradient by the table of the reader of a cat's coherence."""
        pull, found = np.linalg.solve(self._metric(table).T, by_factor), 0 * table
        change = np.outer(pull, self._reader(table))
        found[:-1, 0, :-1, 0, 0] = -change.T - _MIXED * change
        found[:-1, 1, :-1, 1, 0] = -change - _MIXED * change.T
        found[0, 0, :-1, 1, 0] = 2 * pull.conj()
        return found

    def _through_scales(self, gram: Array, by_logs: Array) -> Array:
        """The gradient by a branch's ⟨vᵢ|vⱼ⟩ of its states' norms and phases, for each block."""
        same, next_one = self._dyads
        turned = by_logs.imag[:0:-1].cumsum()[::-1] / (next_one @ gram)
        return -0.5 * (by_logs.real / (same @ gram)) @ same - 1j * turned @ next_one

    def _through_channel(self, shape: Shape, by_table: Array, value: float) -> tuple[Array, float]:
        """From the gradient by the table, those by the curve and by log t."""
        problem, (c, levels, _), curve = self.problem, self.operators.shape, shape.curve
        by_table = by_table.swapaxes(1, 2).reshape(c + 1, c + 1, -1)
        by_output = np.zeros((2, by_table.shape[2], levels**2), dtype=complex)
        by_output[0][:, self._entries] = by_table[:c, :c].reshape(c * c, -1).T @ self._products
        by_output[1][:, self._entries] = (by_table[c] + by_table[:, c])[1:c].T @ self._products[1:c]
        plain, moved = by_output.reshape(2, -1, levels, levels).swapaxes(2, 3)
        pulled = block_channel(problem, shape.time, self.size).pulled_back(moved, plain)[1]
        pulled = pulled.reshape(*np.repeat(curve.shape, 2))
        pulled = pulled + pulled.conj().transpose(1, 0, 3, 2, 5, 4)
        by_curve = np.einsum("bip,bgijpq->gjq", curve.conj(), pulled)
        if problem.time:
            return by_curve, 0.0
        later, earlier = (shape._replace(time=shape.time * math.exp(x)) for x in (_STEP, -_STEP))
        change = ((self._outputs(later) - self._outputs(earlier)).ravel() @ by_output.ravel()).real
        change += math.log(problem.rate(later.time, value) / problem.rate(earlier.time, value))
        return by_curve, float(change / (2 * _STEP))

    def with_term(self, x: Array, step: Array) -> Array:
        """The vector with one more factor, which is this step from the usual one."""
        return np.concatenate([x[:-1], step.astype(complex).view(float), x[-1:]])

    def with_curve(self, x: Array, curve: Array) -> Array:
        """The vector with another curve."""
        steps = (curve / self.curve_units[..., None]).astype(complex).ravel().view(float)
        return np.append(steps, x[len(steps) :])

    def shape(self, x: Array) -> Shape:
        """The shape at a vector."""
        shape, _, _, readout = self._evaluated(x)
        factors = readout.factors[1 : 1 + len(shape.factors), :-1]
        return shape._replace(factors=np.tensordot(factors, self.operators, 1))

    def attained(self, x: Array) -> tuple[float, float, Array, ProductSum]:
        """The rate, the time, the states of one block as columns, and the measurement."""
        shape, _, state, readout = self._evaluated(x)
        kept, logs, value = 1 + len(shape.factors), self._logs(shape), readout.attained()
        factors, terms = (
            np.tensordot(each[:kept, :-1], self.operators, 1)
            for each in (readout.factors, readout.terms * shape.time)
        )
        terms[0] /= 2  # a stored term comes with its adjoint, and the plain sum is its own
        states = (state.scales * np.exp(-logs / state.blocks))[..., None] * (
            self._monomials @ shape.curve
        )
        measurement = ProductSum(factors=factors, terms=terms, amplitudes=np.exp(logs).ravel())
        rate = self.problem.rate(shape.time, value)
        return rate, shape.time, np.concatenate(states).T.copy(), measurement


def _orthonormal(candidates: Array, rho: Array) -> Array:
    """1, and the combinations that make up most of the ``candidates``, orthonormal in a state."""
    one, candidates = np.eye(len(rho)), candidates + dagger(candidates)
    found = candidates - np.einsum("mij,ji->m", candidates, rho).real[:, None, None] * one
    for _ in range(2):  # the second pass mends the rounding of the lightest ones
        gram = np.einsum("mij,nji->mn", rho @ found, found).real
        scale = (np.abs(gram.diagonal()) + _WEIGHTLESS**2 * gram.max() + 1e-300) ** -0.5
        weights, turn = np.linalg.eigh(gram * scale * scale[:, None])
        kept = np.flatnonzero(weights > _WEIGHTLESS)[-_MOST_OPERATORS:]
        found = np.tensordot((turn[:, kept] * scale[:, None] / weights[kept] ** 0.5).T, found, 1)
    # An operator on rare outputs has huge entries. Mixed into the others, its rounding would spoil
    # them all, so they are made orthogonal as matrices too.
    flat = found.reshape(len(found), one.size).view(float)
    found = np.tensordot(np.linalg.svd(flat, full_matrices=False)[0].T, found, 1)
    return np.concatenate([one[None], (found + dagger(found)) / 2])  # exactly Hermitian
