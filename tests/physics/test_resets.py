"""A shot that ends with an erased qubit waits for the reset, whoever runs it."""

import numpy as np
import oracle
import pytest
from scipy.optimize import minimize

import erasure_tn as et

TIMES = {"dead_time": 0.1, "reset_time": 1.0}


def rate_of(model, state, time):
    """From the Lindblad equation: the QFI over the mean length of a cycle."""
    n, levels = len(state).bit_length() - 1, 2 + model.erasure_states
    rho, change = oracle.output(model, state, time)
    clean = rho.diagonal().real.reshape((levels,) * n)[(slice(2),) * n].sum()
    pause = clean * model.dead_time + (1 - clean) * model.reset_time
    return oracle.state_qfi(rho, change) / n / (time + pause)


def test_the_limits_at_equal_rates():
    model = et.ErasureModel(**TIMES)
    assert et.product_limit(model).rate == pytest.approx(0.899435, rel=1e-6)
    assert et.detection_limit(model).rate == pytest.approx(1.279243, rel=1e-6)
    many = et.entangled_limit(model, 10**6)
    assert 0.998 * 1.168372 < many.rate <= many.upper < 1.168372


def test_entanglement_then_never_wins(cli):
    found = cli("crossover", "--dead-time", 0.1, "--reset-time", 1, "--json").json
    assert found["never"] and found["n_to"] is None


@pytest.mark.parametrize(
    ("more", "n", "options"),
    [
        ({"gamma1": 0.0}, 1, {}),
        ({"gamma1": 0.0}, 3, {}),
        ({"gamma1": 0.2, "decay": 0.1}, 3, {"repetition": 2}),
        ({"gamma1": 0.2}, 3, {"method": "mps"}),
        ({"gamma1": 0.2, "generator": "y", "omega": 0.4}, 2, {}),
        ({"gamma1": 0.2, "generator": 1.0, "omega": 0.4}, 3, {"method": "symmetric"}),
        ({"gamma1": [[0.0], [0.7]], "gamma2": [[1.0], [0.1]]}, 2, {}),
        ({"gamma1": 0.1}, 3, {"family": "ghz"}),
    ],
)
def test_a_floor_is_its_own_states_rate(more, n, options):
    model = et.ErasureModel(**TIMES, **more)
    best = et.entangled_limit(model, n, **options)
    attained = rate_of(model, oracle.vector(best), best.time)
    slack = 0.05 if "repetition" in options else 1e-5  # a broken group tells a little more
    assert attained * (1 - slack) <= best.rate <= attained * (1 + 1e-7)
    assert et.verify(best).ok[0]


@pytest.mark.parametrize("more", [{"gamma1": 0.0}, {"gamma1": 0.3, "dephasing": 0.1}, {}])
@pytest.mark.parametrize("reset", [0.5, 30.0])
def test_no_state_at_any_time_beats_the_ceiling_and_the_floor_is_near(more, reset):
    model = et.ErasureModel(reset_time=reset, **more)
    best = et.entangled_limit(model, 2)

    def loss(x):
        return -rate_of(model, oracle.from_dicke(x[:3]), np.exp(np.clip(x[3], -6, 2)))

    start = np.append(np.abs(best.state) + 0.1, np.log(best.time))
    found = -minimize(loss, start, method="Nelder-Mead", options={"maxfev": 150}).fun
    assert 0.97 * found <= best.rate and found <= best.upper * (1 + 1e-6) <= best.upper_any_time
    assert best.gap < 0.04


@pytest.mark.parametrize("n", [30, 300, 30_000])
def test_a_dark_level_does_not_open_the_gap(n):
    """Its own qubits never need a reset, but a state of only those senses nothing."""
    best = et.entangled_limit(et.ErasureModel(gamma1=0, **TIMES), n)
    always = et.entangled_limit(et.ErasureModel(gamma1=0, dead_time=1.0), n)
    assert best.gap < 1e-3 and best.rate == pytest.approx(always.rate, rel=1e-3)
    assert et.verify(best).ok[0]


@pytest.mark.parametrize("more", [{}, {"prior": 0.3}, {"shared_dephasing": 0.1}])
def test_there_is_no_jump_where_the_reset_passes_the_dead_time(more):
    below, above = (
        et.entangled_limit(et.ErasureModel(gamma1=0.3, dead_time=0.2, reset_time=x, **more), 3)
        for x in (0.2, 0.2 + 1e-7)
    )
    assert (above.rate, above.upper) == pytest.approx((below.rate, below.upper), rel=1e-4)


def test_a_reset_costs_nothing_where_nothing_is_erased():
    plain = {"gamma1": 0, "gamma2": 0, "dephasing": 1.0, "dead_time": 0.1}
    rates = [et.entangled_limit(et.ErasureModel(**plain, reset_time=x), 4).rate for x in (0.1, 9)]
    assert rates[0] == pytest.approx(rates[1], rel=1e-12)


def test_one_probe_that_is_replaced_at_once_cannot_have_a_longer_reset():
    with pytest.raises(et.InputError, match="reset time"):
        et.sequential_limit(et.ErasureModel(**TIMES), 2)
