"""Every ceiling against the best input with an ancilla, by brute force, and how tight each is."""

import itertools
from dataclasses import replace
from functools import reduce

import numpy as np
import oracle
import pytest

import erasure_tn as et
from erasure_tn.numerics.series import Ring
from erasure_tn.solve.question import Question
from erasure_tn.upper import check, sectors
from erasure_tn.upper.array import Estimator
from erasure_tn.upper.bound import Aim
from erasure_tn.upper.strings import Strings
from erasure_tn.upper.table import BOUNDS


def ceiling(kind, model, n, time):
    return BOUNDS[kind].at(Question(model=model, n=n).problem, time).rate


def drawn(seed, size, generator="z", couplings=False):
    """Rates over two decades; some are zero."""
    rng = np.random.default_rng([3, seed])

    def rates(chance):
        values = 10 ** rng.uniform(-1.7, 0.3, size) * (rng.random() < chance)
        return values if size > 1 else values[0]

    model = et.ErasureModel.from_qubits(
        gamma1=rates(0.7),
        gamma2=rates(1),
        dephasing=rates(0.6 if generator == "z" else 0.2) / 3,
        decay=rates(0.25 * (generator == "z")) / 3,
        coupling=rng.uniform(-1.5, 1.5, size) if couplings else 1.0,
        generator=generator,
        omega=rng.uniform(0.05, 1),
    )
    return model, rng.uniform(0.2, 1.5)


def with_ancilla(model, n, time):
    return oracle.qfi_with_ancilla(model, n, time) / (n * time)


@pytest.mark.parametrize("seed", range(6))
def test_no_input_beats_the_ceilings_of_identical_qubits_along_z(seed):
    (model, time), n = drawn(seed, 1), 2 + seed % 3
    best = with_ancilla(model, n, time)
    found = {kind: ceiling(kind, model, n, time) for kind in ("counting", "moment", "dark-level")}
    assert best <= min(found.values()) * (1 + 1e-8)
    assert found["counting"] <= min(found.values()) * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_no_input_beats_the_ceilings_of_unequal_qubits(seed):
    n = 2 + seed % 3
    model, time = drawn(seed, n, couplings=seed % 2)
    record = ceiling("species", model, n, time)
    assert with_ancilla(model, n, time) <= record * (1 + 1e-8)
    assert record <= ceiling("array", model, n, time) * (1 + 1e-6)
    assert seed % 2 or record <= ceiling("counting", model, n, time) * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_no_input_beats_the_polynomial_ceiling(seed):
    (model, time), n = drawn(seed, 1, ["x", 0.7, "y", 2.2, "z", "x"][seed]), 2 + seed % 3
    model = replace(model, dephasing=0.1 * (n == 3), decay=0.2 * (seed == 3))  # N = 4 is too dear
    best = with_ancilla(model, n, time)
    assert best * (1 - 1e-8) <= ceiling("polynomial", model, n, time) <= best * 1.1


@pytest.mark.parametrize(
    ("n", "arguments", "time", "ancilla", "counting"),
    [
        (3, {"dephasing": 0.2}, 0.6, 1.166359, 1.166667),
        (4, {"gamma1": 0, "dephasing": 0.1}, 0.9, 2.309727, 2.325095),
        (4, {"gamma1": 0.3, "dephasing": 0.25}, 0.6, 1.45935, 1.462910),
        (4, {"gamma1": 0, "gamma2": 0, "dephasing": 0.5}, 0.7, 1.696046, 1.698115),
        (4, {"gamma1": 0, "gamma2": 0.9, "decay": 0.1}, 0.9, 3.200608, 3.200608),
        (4, {"gamma1": 0, "gamma2": 0, "decay": 1, "excitation": 0.5}, 0.5, 1.877367, 1.882252),
    ],
)
def test_counting_takes_every_noise_as_erasure(n, arguments, time, ancilla, counting):
    model = et.ErasureModel(**arguments)
    assert with_ancilla(model, n, time) == pytest.approx(ancilla, rel=2e-5)
    assert ceiling("counting", model, n, time) == pytest.approx(counting, rel=1e-6)


@pytest.mark.parametrize(
    ("n", "gamma1", "omega", "time", "floor", "gap"),
    [
        (6, 0.2, 0.3, 1.0, 4.584509, 1e-3),
        (6, 0.0, 0.1, 3.0, 18.368846, 1e-3),
        (40, 0.2, 0.3, 0.5013, 7.14217, 4e-3),
        (120, 0.0, 0.1, 1.0159, 247.7425, 1e-4),
    ],
)
def test_the_polynomial_ceiling_is_tight(n, gamma1, omega, time, floor, gap):
    model = et.ErasureModel(gamma1=gamma1, generator="x", omega=omega)
    assert floor * (1 - 1e-6) <= ceiling("polynomial", model, n, time) <= floor / (1 - gap)


@pytest.mark.parametrize("seed", range(8))
def test_the_largest_eigenvalue_over_the_sectors_is_that_of_all_the_qubits(seed):
    """Strings of two equal factors, with a negative weight, make the smallest spin the highest."""
    n, degree = 4 + seed % 2, 2 + seed % 3
    exponents = [tuple(each) for each in sectors.weights(degree)[0]]
    coefficients = np.random.default_rng(seed).normal(size=len(exponents))
    coefficients -= 10 * (seed > 3) * np.array([max(w) == sum(w) == 2 for w in exponents])
    paulis = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], np.diag([1, -1])])
    strings = {w: [] for w in exponents}
    for string in itertools.product(range(4), repeat=n):
        if (w := tuple(string.count(axis) for axis in (1, 2, 3))) in strings:
            strings[w].append(reduce(np.kron, paulis[list(string)]))
    operator = np.tensordot(coefficients, [np.mean(strings[w], axis=0) for w in exponents], 1)
    top = np.linalg.eigvalsh(operator)[-1]
    level, size = sectors.largest_eigenvalue(coefficients, n, degree)
    assert top <= level <= top + 1e-10 * abs(top)
    assert seed <= 3 or size == 1 + n % 2


@pytest.mark.slow
def test_the_polynomial_ceiling_of_many_qubits_is_that_of_whole_spectra():
    problem = Question(model=et.ErasureModel(gamma1=0.2, generator="x", omega=0.3), n=420).problem
    found = BOUNDS["polynomial"].at(problem, 0.3)
    spectra = check.polynomial_value(problem, 0.3, found.certificate) * 0.3 / problem.n
    assert spectra <= found.rate <= spectra * (1 + 1e-4)
    assert found.rate < 0.99 * BOUNDS["channel-extension"].at(problem, 0.3).rate


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "n"), [(0, 12), (1, 11), (2, 9), (3, 12), (4, 11), (5, 10)])
def test_the_array_ceiling_covers_every_string(seed, n):
    model, time = drawn(seed, n, couplings=seed % 2)
    if seed > 1:  # a narrow spread, for which the bound has little to spare
        model = replace(model, gamma1=1 + np.array(model.gamma1) / 4, gamma2=1.0)
    problem, rng = Question(model=model, n=n).problem, np.random.default_rng(seed)
    every = np.array(list(itertools.product((1.0, -1.0), repeat=n)))
    for certificate in BOUNDS["array"].attempts(problem, time, Aim(1e-3)):
        strings = Estimator(problem, time, tuple(certificate["degrees"])).strings
        series = strings.series(every)
        for error in (0, 0.05):  # it must hold for any certificate, not only for a good one
            point = certificate["coefficients"]
            point = np.append(point * (1 + error * rng.normal(size=len(point))), 1)
            functional = np.outer(point, point).ravel()
            worst = (series @ functional).max()
            assert worst <= strings.bound(functional)
            assert worst <= strings.bound(functional, 0.9 * worst, 3000)  # with many small cells


@pytest.mark.parametrize(("n", "ratio", "spread"), [(12, 1.0, 0.6), (11, 0.1, 0.3)])
def test_the_array_ceiling_lies_just_above_the_record_ceiling(n, ratio, spread):
    rates = np.linspace(1 - spread, 1 + spread, n)
    model = et.ErasureModel.from_qubits(gamma1=ratio * rates, gamma2=rates)
    record = ceiling("species", model, n, 0.6)
    assert record * (1 - 1e-3) <= ceiling("array", model, n, 0.6) <= record * 1.07


@pytest.mark.parametrize(
    ("kind", "gamma1", "time"), [("moment", 1, 0.3), ("moment", 0.2, 0.8), ("dark-level", 0, 0.2)]
)
def test_the_ceilings_for_many_qubits_lie_just_above_counting(kind, gamma1, time):
    model = et.ErasureModel(gamma1=gamma1)
    exact = ceiling("counting", model, 600, time)
    assert exact * (1 - 1e-6) <= ceiling(kind, model, 600, time) <= exact * (1 + 2e-4)


@pytest.mark.parametrize(
    ("arguments", "n", "words"),
    [
        ({"gamma1": [[0.2], [0.3], [0.25]]}, 3, "each qubit on its own"),
        ({"gamma1": 0.2, "dephasing": 0.1}, 5, "too costly"),
    ],
)
def test_a_ceiling_that_may_be_loose_says_so(arguments, n, words):
    model = et.ErasureModel(generator="x", omega=0.3, **arguments)
    best = et.entangled_limit(model, n, time=1, bond_dim=2, sld_bond_dim=2, tol=0.01)
    assert any("may be loose" in note and words in note for note in best.notes)


@pytest.mark.parametrize("tilt", [0.0, 1.0])
def test_the_cells_of_x_cover_the_strings_between_their_centres(tilt):
    """In each cell d bounds Δ, for a D along g and for one across it."""
    g, ring = np.array([1.0, 1.13, 1.41, 0.77]), Ring([(k,) for k in range(4)])
    every = np.array(list(itertools.product((1.0, -1.0), repeat=4)))
    D = np.zeros((4, len(ring.monomials) ** 2))
    D[:, 1] = g + tilt * np.array([3, -2, 1, -4])
    strings = Strings(ring, 0 * D[0], D, g)
    centres, reach = strings.x_cells()
    near = np.abs((every @ g)[:, None] - centres) <= reach
    assert (np.where(near, (every @ D[:, 1:2]), -np.inf) <= strings._highest(D[:, 1:2]).T).all()
    cells = []
    strings._bounds = lambda L, B, D_bar, own: cells.append((D_bar, own)) or (np.zeros((2, 1)), 0)
    strings.bound(D[0])
    ((D_bar, own),) = cells
    sizes = np.abs(every @ D[:, 1:2] - centres * D_bar[0, 1])
    assert (np.where(near, sizes, 0) <= own.d[:, 1] + 1e-12).all()
