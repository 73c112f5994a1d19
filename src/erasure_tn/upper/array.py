"""The array ceiling: many unequal qubits and G = σz. See "Array" in docs/proofs.md.

Qubit i's environment gives an unbiased estimate Xᵢ of its level sᵢ = ±1, and a control Yᵢ of mean
zero. h combines the coefficients of Π (1 + Σₖ eᵢₖ (uₖ gᵢXᵢ + vₖYᵢ)), where eᵢ₀ = 1 and the further
profiles eᵢₖ let h treat good and bad qubits differently. This file chooses h, and ``strings.py``
bounds its risk. The certificate is the profiles and the coefficients.

It is a choice of h in the purification bound of Demkowicz-Dobrzański, Kołodyński and Guţă,
doi:10.1038/ncomms2067.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from erasure_tn.duals.ceiling import Certificate
from erasure_tn.experiment.local_channel import COMMUTING
from erasure_tn.experiment.note import Note, Remark
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.zchannel import effective_decays_of
from erasure_tn.numerics.arrays import Array, generator
from erasure_tn.numerics.minimax import lowest_maximum
from erasure_tn.numerics.schedule import for_size
from erasure_tn.numerics.series import Ring, up_to
from erasure_tn.upper import species
from erasure_tn.upper.bound import COARSE, PASSIVE, Aim, Bound
from erasure_tn.upper.strings import Strings

Degrees = tuple[int, ...]
#: The forms of h, in the order in which they are tried. Each gives the degree in (u₀, v₀), and then
#: that of the terms with one variable of the first profile, with two, and with one of the second.
#: The richer forms need each x cut into some twenty cells, so they depend on how many x there are.
_DEGREES = {
    500: ((3, 0, 0, 0), (5, 2, 0, 0), (7, 3, 2, 0), (11, 3, 3, 2)),
    math.inf: ((3, 0, 0, 0), (5, 2, 0, 0), (7, 3, 0, 0)),
}
#: Store format 2 also has these, in which the first profile weights X alone.
_STORED_DEGREES = ((3, 0), (5, 0), (5, 3), (7, 3))
#: The most powers of the control, and the highest degree of a term that has it.
_CONTROLS, _CONTROLLED = 2, 5
#: Cells are halved until their bound is within this share of the worst string found, or until
#: they number this many.
_SLACK, _MOST_CELLS = 1e-3, 6000
#: Past this N the cells take minutes.
_MOST_QUBITS = 5_000

#: The values of x at which the array ceiling's h is fitted.
_SAMPLES = 51
#: The rounds in which the worst strings join that fit.
_EXCHANGES = 8


@cache
def _ring(degrees: Degrees) -> Ring:
    """The monomials in (u₀, v₀, u₁, v₁, u₂, v₂, z). The last, z alone, stands for x."""

    def kept(u: int, v: int, u_1: int, v_1: int, u_2: int, v_2: int) -> bool:
        if len(degrees) == 2:
            plain = not (v_1 or u_2 or v_2)
            return plain and (u + v < degrees[1] and u_1 == 1 if u_1 else v <= _CONTROLS)
        if not (first := u_1 + v_1) + (second := u_2 + v_2):
            return not v or (v <= _CONTROLS and u + v <= _CONTROLLED)
        most = {(1, 0): degrees[1], (2, 0): degrees[2], (0, 1): degrees[3]}.get((first, second), 0)
        return u + v + first + second <= most and v <= (first == 1)

    return Ring([(*each, 0) for each in up_to(6, degrees[0]) if kept(*each)] + [(0,) * 6 + (1,)])


class Estimator:
    """The second moments of the terms of h at one time, in units of ``unit``²."""

    def __init__(
        self, problem: Problem, time: float, degrees: Degrees, profiles: Array | None = None
    ) -> None:
        qubits, order = (
            problem.experiment.registers,
            problem.experiment.registers.kind_of(problem.n),
        )
        order = order[qubits.coupling[order] != 0]
        ring, g = _ring(degrees), np.abs(qubits.coupling[order])
        roots = np.sqrt(
            np.expm1(
                np.minimum(
                    qubits.upright(effective_decays_of(problem.experiment, time))[order], 200.0
                )
            )
        )
        deviation = 2 / roots.sum(axis=1)  # of X, in either level
        # This weight makes the covariance of X and Y depend on the string through x alone.
        control = roots[:, ::-1] / math.sqrt((deviation**-2).sum())
        self.unit = float(np.linalg.norm(g * deviation))
        if len(degrees) == 2:
            profiles = np.outer(deviation**2 / np.mean(deviation**2) - 1, [1, 0])
        self.profiles = _profiles(g * deviation**2) if profiles is None else profiles
        e = np.column_stack([np.ones(len(g)), self.profiles])
        # Which of uₖ, vₖ and z each monomial is, if it is one of them.
        single = np.array([np.multiply(each, sum(each) == 1) for each in ring.monomials])
        of_x, of_y, logs = e @ single[:, 0:6:2].T, e @ single[:, 1:6:2].T, []
        for level, sign in enumerate((1, -1)):
            mean = (sign * g / self.unit)[:, None] * (of_x + single[:, 6])
            mean[:, 0] = 1
            noise = (sign * g * deviation / self.unit)[:, None] * of_x
            noise += control[:, level, None] * of_y
            moments = mean[:, :, None] * mean[:, None] + noise[:, :, None] * noise[:, None]
            logs.append(ring.log(moments.reshape(len(g), -1)))
        self.strings = Strings(
            ring, (logs[0] + logs[1]).sum(axis=0) / 2, (logs[0] - logs[1]) / 2, g
        )

    def fitted(self, tol: float) -> tuple[Array, float]:
        """The best coefficients for a sample of strings, and the highest risk found with them.

        In each round, strings of many shapes climb to worse ones, and the worst join the sample.
        """
        strings, size = self.strings, len(self.strings.ring.monomials)
        total, rng = strings.g.sum(), generator(0, 8)
        shapes = np.column_stack([self.profiles, self.profiles.prod(axis=1) / 2]).T * strings.g
        angles = np.linspace(-1, 1, _SAMPLES)
        # Half of them lie more densely where the weight is.
        x = total * np.append(angles, np.sinh(2 * angles) / math.sinh(2))

        def drawn() -> Array:
            return strings.filled(rng.normal(size=(len(x), 3)) @ shapes, x)

        sample = np.unique(drawn(), axis=0)
        for _ in range(_EXCHANGES):
            forms = strings.series(sample).reshape(-1, size, size)
            coefficients, weights, value = lowest_maximum(forms, tol / 2)
            sample = sample[weights > 1e-2 * tol / len(weights)]
            L, met = _functional(coefficients), np.vstack([drawn(), sample])
            worst, risks = met, np.zeros(len(met))
            for _ in range(3):
                ell = strings.ring.after(L, strings.series(met))
                worst = np.where((ell[:, 0] > risks)[:, None], met, worst)
                risks = np.maximum(risks, ell[:, 0])
                met = strings.filled(ell @ strings.D.T, met @ strings.g)
            if risks.max() <= value * (1 + 2 * tol):
                break
            sample = np.unique(np.vstack([sample, worst[risks > value * (1 + tol / 2)]]), axis=0)
        return coefficients, float(risks.max())


def _profiles(noisiness: Array) -> Array:
    """The first two orthogonal polynomials of each qubit's noisiness."""
    found = [np.ones(len(noisiness))]
    for _ in range(2):
        column = rest = found[-1] * noisiness / noisiness.max()
        for earlier in found:
            rest = rest - earlier * np.mean(earlier * rest)
        spread = math.sqrt(np.mean(rest**2))
        found.append(rest / spread if spread > 1e-6 * np.abs(column).max() else 0 * rest)
    return np.column_stack(found[1:])


def _functional(coefficients: Array) -> Array:
    both = np.append(coefficients, 1.0)
    return np.outer(both, both).ravel()


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    count = len(Estimator(problem, time, _STORED_DEGREES[0]).strings.x_cells()[0])
    for degrees in for_size(_DEGREES, count):
        estimator, slack = Estimator(problem, time, degrees), min(aim.tol or _SLACK, 3 * _SLACK)
        coefficients, highest = estimator.fitted(slack / 2)
        yield {
            "degrees": np.array(degrees),
            "profiles": estimator.profiles,
            "coefficients": coefficients,
            "level": np.array([highest * (1 + slack)]),
        }


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    degrees = tuple(certificate["degrees"].tolist())
    if not any(degrees in known for known in (*_DEGREES.values(), _STORED_DEGREES)):
        raise ValueError(f"its degrees are {degrees}")
    estimator = Estimator(problem, time, degrees, certificate.get("profiles"))
    level = float(certificate["level"][0]) if "level" in certificate else math.inf
    bound = estimator.strings.bound(_functional(certificate["coefficients"]), level, _MOST_CELLS)
    return 4 * estimator.unit**2 * bound


def _obstacle(problem: Problem) -> str | None:
    qubits = problem.experiment.registers
    quiet = not problem.experiment.pace[qubits.coupling != 0].any(axis=1).all()
    return "it needs noise on every qubit" if quiet else None


def _wanted(problem: Problem) -> bool:
    unequal = not problem.channel.identical and not species.is_wanted(problem)
    return unequal and problem.n <= _MOST_QUBITS


BOUND = Bound(
    name="array",
    scope=COMMUTING,
    obstacle=_obstacle,
    wanted=_wanted,
    attempts=_attempts,
    proven=_proven,
    takes=PASSIVE,
    as_erasure=True,
    after_floor=True,
    resolution=lambda problem: COARSE,
    caveat=lambda *_: Note(Remark.LOOSE_BY_SPREAD),
)
