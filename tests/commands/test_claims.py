"""Each claim says what it covers, and only what applies is printed."""

import csv
from dataclasses import replace

import cvxpy
import numpy as np
import oracle
import pytest
from matplotlib import pyplot
from processes import ROOT

import erasure_tn as et
from erasure_tn.solve.question import Question
from erasure_tn.upper import polynomial

HALF = 0.5108256
DRIVEN = et.ErasureModel(site=et.load_site(ROOT / "benchmarks/driven.toml"))
LOPSIDED = et.ErasureModel(
    gamma1=[0.02, 0.0003, 0.0003], gamma2=[9, 3, 0.02], generator=1.5, decay=0.005
)


@pytest.fixture
def fixed(tmp_path):
    """A store with one point at a fixed time."""
    et.entangled_limit(et.ErasureModel(gamma1=HALF, gamma2=HALF), 5, time=1).save(tmp_path / "a.h5")
    yield tmp_path
    pyplot.close("all")


def test_rivals_of_a_fixed_time_have_that_time(cli, fixed):
    expected = {"product": 2.400, "detection": 3.065}
    (row,) = et.load_results(fixed, limits=True).iloc
    assert dict(row[list(expected)]) == pytest.approx(expected, abs=5e-4)
    et.plot(fixed, out=fixed / "plot.csv")
    with (fixed / "plot.csv").open() as file:
        drawn = {line["series"].split()[-1]: float(line["y"]) for line in csv.DictReader(file)}
    assert {name: drawn[name] for name in expected} == pytest.approx(expected, abs=5e-4)
    said = cli("crossover", fixed).out
    assert "QFI of 5.071" in said and "its own best time" in said and "would reach 3.06" in said


def test_a_crossover_names_its_rival(cli):
    said = cli("crossover", "--gamma1=0", "--check-miss=0.1", "--check-false-alarm=0.05", "--prove")
    assert "beats detection with equally spaced checks, without pulses, at any time" in said.out


def test_a_plot_overwrites_only_its_own_files(fixed):
    (fixed / "mine.csv").write_text("my notes")
    for _ in range(2):
        et.plot(fixed, out=fixed / "mine.pdf")
    assert (fixed / "mine.csv").read_text() == "my notes"
    assert [path.name for path in fixed.glob("mine-*")] == ["mine-numbers.csv"]
    pyplot.figure().savefig(fixed / "other.png")
    for name in ("mine.csv", "other.png"):
        before = (fixed / name).read_bytes()
        with pytest.raises(et.InputError, match="not written by erasure-tn"):
            et.plot(fixed, out=fixed / name)
        assert (fixed / name).read_bytes() == before


def test_without_erasure_nothing_is_reset_and_no_phase_is_asked_for(cli):
    said = cli("limits", "--gamma1=0", "--gamma2=0", "--decay=1").out
    assert "reset" not in said and "exp(" not in said and "no erasure to detect" in said
    assert "default" not in said


def test_default_rates_beside_another_noise_are_said(cli):
    for command in ("limits", "solve -n 1"):
        assert "gamma1 and gamma2 were not given" in cli(*command.split(), "--decay=0.5").out
    assert "gamma2 was not given" in cli("limits", "--gamma1=0", "--dephasing=1", "--json").err
    assert "not given" not in cli("limits").out


def test_the_ultimate_limit_of_widely_spread_rates():
    assert et.ultimate_limit(LOPSIDED).rate == pytest.approx(155.47478, abs=1e-5)


@pytest.mark.parametrize("iterations", [0, 2])
def test_an_inexact_solver_gives_a_looser_limit_and_says_so(iterations, monkeypatch):
    exact, solve = [et.ultimate_limit(model) for model in (LOPSIDED, DRIVEN)], cvxpy.Problem.solve

    def cut_short(program, **options):
        if not iterations:
            raise cvxpy.SolverError
        return solve(program, **options, max_iter=iterations)

    monkeypatch.setattr(cvxpy.Problem, "solve", cut_short)
    for model, best in zip((LOPSIDED, DRIVEN), exact, strict=True):
        loose = et.ultimate_limit(model)
        assert best.rate * (1 - 1e-7) <= loose.rate < 4 * best.rate
        assert "inexact" in loose.protocol and "inexact" not in best.protocol


@pytest.mark.slow
@pytest.mark.parametrize(("n", "time"), [(100, 0.01), (200, 0.003)])
def test_a_long_ghz_state_gains_nothing_from_rounding(n, time):
    """Its SLD can lose all digits as the bond grows. The true rate depends on Nt alone."""
    short, long = (
        et.entangled_limit(DRIVEN, size, family="ghz", time=time * n / size, tol=1e-2)
        for size in (20, n)
    )
    assert long.rate == pytest.approx(short.rate, rel=1e-3)
    assert et.verify(long).ok[0]


@pytest.mark.parametrize("n", [1, 3, pytest.param(60, marks=pytest.mark.slow)])
def test_a_ghz_state_has_a_floor_for_any_site(n):
    best = et.entangled_limit(DRIVEN, n, family="ghz", time=1 / n, tol=None if n < 9 else 1e-2)
    assert 0 < best.rate <= best.upper and et.verify(best).ok[0]
    if n < 9:
        state = oracle.vector(best)
        assert np.sort(np.abs(state) ** 2)[-2:] == pytest.approx([0.5, 0.5])
        exact = oracle.tensored_qfi(DRIVEN, state, best.time) / (n * best.time)
        assert exact * (1 - 1e-3) < best.rate < exact * (1 + 1e-9)


def test_a_ghz_state_of_unequal_qubits_follows_each_coupling():
    model = et.ErasureModel.from_qubits(gamma1=[0.2, 1, 0.5], gamma2=1, coupling=[1, -1, 0.5])
    best = et.entangled_limit(model, family="ghz", time=0.4)
    assert best.rate == pytest.approx(oracle.qfi(model, oracle.ghz(model, 3), 0.4) / 1.2, rel=1e-4)


def test_the_polynomial_ceiling_blames_its_cost_only_at_the_highest_degree():
    problem = Question(model=replace(LOPSIDED, decay=0), n=30).problem
    for count, degree, blamed in ((7, 2, True), (5, 2, False), (5, 3, True), (4, 3, False)):
        certificate = {"observables": np.zeros((count, 1, 1)), "degree": np.array([degree])}
        assert (polynomial.BOUND.caveat(problem, certificate) is not None) == blamed
        assert (polynomial.highest_degree(count, 30) == degree) == blamed
