"""The laser's prior and Dick effect, against their definitions and a simulated lock."""

from dataclasses import replace

import allantools
import lock
import numpy as np
import pytest
import replay
from scipy.stats import binom

import erasure_tn as et
from erasure_tn.experiment.laser import Laser

NOISES = list(lock.SPECTRA)
ION = et.ErasureModel(gamma1=0, gamma2=0.04854, dead_time=0.1, laser_coherence=3.55)


@pytest.mark.parametrize(
    ("dead_time", "expected"),
    [
        (0, [1, 0, 1.70431, 0, 1.86603, 0]),
        (0.25, [1, 0.25, 1.96970, 0.072280, 2.65587, 0.015625]),
        (1, [1, 1, 2.43827, 0.614990, 4.94949, 0.25]),
    ],
)
def test_the_reference_widths_and_dick_effects(dead_time, expected):
    lasers = [Laser(1.0, noise, dead_time) for noise in NOISES]
    found = [value for each in lasers for value in (each.width(1.0) ** 2, each.dick(1.0))]
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(("time", "dead_time"), [(0.3, 2.1), (1.7, 0.2)])
def test_the_dick_effect_is_its_sum_over_harmonics(noise, time, dead_time):
    f = np.arange(1, 400_000) / (time + dead_time)
    summed = np.sum(np.sinc(f * time) ** 2 * lock.SPECTRA[noise](f, 2.5))
    assert Laser(2.5, noise, dead_time).dick(time) == pytest.approx(summed, rel=1e-4)


@pytest.mark.parametrize("noise", NOISES)
def test_the_width_rises_and_the_dick_effect_falls_as_the_proof_over_time_needs(noise):
    laser, times = Laser(1.0, noise, 0.1), np.geomspace(1e-5, 1e3, 300)
    assert (np.diff([laser.width(t) for t in times]) > 0).all()
    assert (np.diff([laser.dick(t) for t in times]) <= 0).all()


@pytest.mark.parametrize("noise", NOISES)
def test_the_coherence_time_is_that_of_a_laser_with_this_allan_deviation(noise):
    coherence = et.coherence_time(1e-16, 4e14, noise)
    free = lock.laser(noise, coherence, 2**19, 0.05, np.random.default_rng(0))
    sigma = allantools.oadev(free / (2 * np.pi * 4e14), 20.0, "freq", [1.0])[1][0]
    assert sigma / 1e-16 == pytest.approx(1, rel=0.03)


@pytest.mark.slow
def test_the_aluminium_ion_clock():
    best = et.entangled_limit(ION, 16)
    assert (best.time, best.rate, best.upper) == pytest.approx((1.32378, 11.5082, 11.5082), 5e-5)
    assert best.limited_by == "fringe hops"
    assert et.product_limit(ION, 16).rate == pytest.approx(4.544197, 5e-5)
    for after, rate in enumerate([9.712517, 11.103170]):
        twisted = et.entangled_limit(ION, 16, family="twisted", twists_after=after)
        assert rate * (1 - 1e-4) <= twisted.rate <= best.upper


def assert_the_lock_agrees(model, n, time, rate, chances, estimates):
    found = lock.deviation(model, time, chances, estimates)
    assert found / (2 * np.pi) == pytest.approx(et.instability(rate, n, 1.0), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("n", [10, 300])  # the atoms limit the first, and the Dick effect the other
def test_a_simulated_ramsey_lock(noise, n):
    model = et.ErasureModel(
        gamma1=0, gamma2=0, dead_time=0.1, laser_coherence=1.5, laser_noise=noise
    )
    counts, rate = np.arange(n + 1), et.product_limit(model, n, time=0.15).rate
    chances = binom.pmf(counts, n, (1 + np.sin(lock.PHASES[:, None])) / 2)
    assert_the_lock_agrees(model, n, 0.15, rate, chances, 2 * counts / n - 1)


@pytest.mark.slow
@pytest.mark.parametrize("noise", NOISES)
def test_a_simulated_lock_with_a_stored_sequence(noise, tmp_path):
    coherence = {"white": 4.0, "flicker": 2.6, "random-walk": 2.4}[noise]
    model = replace(ION, laser_noise=noise, laser_coherence=coherence)
    after = int(noise != "random-walk")  # with both twists that laser hops within 10⁶ shots
    best = et.entangled_limit(model, 16, time=0.9, family="twisted", twists_after=after)
    best.save(tmp_path / "best.h5")
    best = et.load_result(tmp_path / "best.h5")
    chances = replay.collective_chances(ION.gamma2, 16, best.sequence, 0.9, lock.PHASES)
    table = best.estimates
    chances = chances[:, : len(table)].reshape(len(chances), -1)
    assert_the_lock_agrees(model, 16, 0.9, best.rate, chances, table.ravel())


def test_a_prior_that_the_atoms_are_too_noisy_to_hold_is_noted():
    for time, noted in ((0.2, True), (1.3, False)):
        notes = et.entangled_limit(ION, 4, time=time).notes
        assert any("optimistic" in note for note in notes) == noted


def test_a_fixed_time_past_the_cap_is_warned_of(cli):
    answer = cli("solve", "-n", 2, "--laser-coherence", 1, "--time", 0.6)
    assert answer.code == 0 and "warning:" in answer.out and "fringe" in answer.out


@pytest.mark.slow
def test_the_dick_effect_limits_many_atoms():
    assert et.entangled_limit(ION, 100_000).limited_by == "Dick effect"
