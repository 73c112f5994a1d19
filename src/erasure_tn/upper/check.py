"""A second, plain evaluation of each kind of certificate, with which ``verify`` checks the first.

Each route gives an F/t² that the certificate's own value cannot be below. ``check_counts.py`` has
those of the ceilings that count erasures; here are those whose h is an operator.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import eigvals_banded

from erasure_tn.duals.ceiling import Certificate
from erasure_tn.experiment.problem import Problem
from erasure_tn.numerics.arrays import dagger, generator
from erasure_tn.numerics.series import up_to
from erasure_tn.states import dicke
from erasure_tn.upper import (
    adaptive,
    array,
    check_counts,
    control,
    endless,
    ensembles,
    polynomial,
    sectors,
)
from erasure_tn.upper.extension import Environment

#: A qubit's state with no symmetry, on whose power the polynomial ceiling's operator is tested.
_PROBE = np.array([0.8, 0.36 + 0.48j])
#: The strings on which the risk of an array ceiling is evaluated.
_STRINGS = 64


def extension_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """The channel-extension bound from NumPy's operator norms."""
    environment = Environment.of(problem.experiment, time)
    moved = environment.slope - 1j * environment.hermitian(certificate["gauge"]) @ environment.kraus
    K, Z = (
        each.reshape(len(each), -1, problem.experiment.dimension)
        for each in (environment.kraus, moved)
    )
    alpha, beta = (np.linalg.norm(dagger(each) @ Z, 2, axis=(1, 2)) for each in (Z, K))
    order = problem.experiment.registers.kind_of(problem.n)
    return 4 * float(np.sum(alpha[order] - beta[order] ** 2) + beta[order].sum() ** 2)


def polynomial_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """The largest eigenvalue of Z†Z from whole spectra, if its mean on a product is right."""
    n, degree = problem.n, int(certificate["degree"][0])
    environment = polynomial.environment_of(problem.experiment, time)
    both = np.append(certificate["coefficients"], 1.0)
    products = polynomial.moments_of(environment, certificate["observables"], n, degree)
    strings = both @ products.times(both)
    largest = 0.0
    for size in range(n + 1, 0, -2):
        parts = sectors.combined(strings[None], n, size, min(2 * degree, n))[0]
        band = parts[:, 0] + 1j * parts[:, 1]
        largest = max(largest, float(eigvals_banded(band, lower=True)[-1]))
        if size == n + 1:
            state = dicke.product(n, _PROBE)
            parts = (np.vdot(state[d:], (row * state)[: size - d]) for d, row in enumerate(band))
            mean = sum((2 if d else 1) * part.real for d, part in enumerate(parts))
    if abs(mean - _mean_on_product(environment, certificate, n)) > 1e-5 * largest:
        raise ValueError("its operator is not the Z†Z of its coefficients")
    return 4 * n * largest


def _mean_on_product(environment: Environment, certificate: Certificate, n: int) -> float:
    """‖Zψ‖²/N on the N-th power of the probe, by the binomial theorem."""
    degree, observables = int(certificate["degree"][0]), certificate["observables"]
    terms = [(*term, 0) for term in up_to(len(observables), degree)]
    place = {term: i for i, term in enumerate([*terms, (0,) * len(observables) + (1,)])}
    kraus = environment.kraus[0]
    moved = [*(environment.hermitian(observables) @ kraus), 1j * environment.slope[0]]
    images = (
        np.array([kraus, *np.divide(moved, math.sqrt(n))]).reshape(len(moved) + 1, -1, 2) @ _PROBE
    )
    # Multiplying a series by the variable a moves each term to the next one, if that is kept.
    shifts = [sparse.eye_array(len(place), format="csr")]
    for unit in np.eye(len(moved), dtype=int):
        pairs = ((place.get(tuple((term + unit).tolist())), i) for term, i in place.items())
        rows, columns = zip(*(pair for pair in pairs if pair[0] is not None), strict=True)
        shifts.append(sparse.csr_array((np.ones(len(rows)), (rows, columns)), shifts[0].shape))
    factors = [sum(x * shift for x, shift in zip(row, shifts, strict=True)) for row in images.T]
    power = np.zeros((len(place),) * 2, dtype=complex)
    power[0, 0], both, total = 1, np.append(certificate["coefficients"], 1.0), 0.0
    for order in range(min(2 * degree, n) + 1):
        total += math.comb(n, order) * float((both @ power @ both).real)
        power = sum(factor @ dagger(factor @ dagger(power)) for factor in factors) - power
    return total


def array_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """The largest risk among some strings, each evaluated directly and not through a cell."""
    check_counts.exponents(problem, time)
    degrees = tuple(certificate["degrees"].tolist())
    estimator = array.Estimator(problem, time, degrees, certificate.get("profiles"))
    chances = np.linspace(0, 1, _STRINGS)[:, None]
    strings = np.sign(chances - generator(0).uniform(size=(_STRINGS, len(estimator.strings.g))))
    both = np.append(certificate["coefficients"], 1.0)
    forms = estimator.strings.series(strings).reshape(_STRINGS, len(both), len(both))
    return 4 * estimator.unit**2 * float((forms @ both @ both).max())


#: The second route of each kind of ceiling.
PLAIN_VALUES: dict[str, Callable[[Problem, float, Certificate], float]] = {
    "wrap": check_counts.wrap_value,
    "counting": check_counts.counting_value,
    "dark-level": check_counts.dark_level_value,
    "moment": check_counts.moment_value,
    "channel-extension": extension_value,
    "prior": check_counts.prior_value,
    "species": check_counts.species_value,
    "record": check_counts.record_value,
    "array": array_value,
    "polynomial": polynomial_value,
    "concave": check_counts.concave_value,
    "ultimate": check_counts.ultimate_value,
    "control": control.plain_value,
    "adaptive": adaptive.plain_value,
    "ensembles": ensembles.plain_value,
    "endless": endless.plain_value,
    "tail": check_counts.tail_value,
}
