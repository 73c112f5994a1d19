"""The MPS across the noise: its real form, the ladder of N, and the gain that it says is left."""

import re

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import erasure_tn as et
from erasure_tn.lower.mps import initial_states, search
from erasure_tn.lower.mps.engine import site_tables
from erasure_tn.lower.mps.seesaw import sweep
from erasure_tn.lower.mps.settings import Bonds, MPSSettings
from erasure_tn.solve.question import Question
from erasure_tn.solve.verify import verify

TILTED = {"gamma1": 0.3, "omega": 0.2, "dephasing": 0.05}
ROUGH = {"time": 0.5, "tol": 5e-3}


def first_engine(model, n, tuning):
    problem = Question(model=model, n=n, time=0.6).problem
    start = initial_states.starts_for(problem, tuning, None, None)[3]
    state = initial_states.first_state(problem, tuning, start)
    return initial_states.engine_at(problem, tuning, start, state, 0.6, 0)


@settings(max_examples=8)
@given(st.sampled_from("xy"), st.floats(0, 2), st.floats(0.01, 0.4), st.sampled_from([0.0, 0.05]))
def test_real_networks_attain_their_rate_in_the_laboratory(axis, omega, decay, gate_error):
    noise = {"omega": omega, "decay": decay, "gate_error": gate_error}
    model = et.ErasureModel(generator=axis, **TILTED | noise)
    engine = first_engine(model, 4, MPSSettings(short_chain=0))
    assert engine.form.real
    engine.resize(Bonds(4, 25))
    for _ in range(25):
        engine.step()
    floor = engine.result()
    state = np.einsum("asb,btc,cud,dve->stuv", *floor.tensors).ravel()
    exact = oracle.tensored_qfi(model, state, 0.6) / 2.4
    assert 0.99 * exact <= floor.rate <= exact * (1 + 1e-8)


@pytest.mark.parametrize("generator", ["x", "y", 0.9])
def test_a_point_between_two_rungs_is_as_good_as_its_own_search(generator, monkeypatch):
    model = et.ErasureModel(generator=generator, **TILTED)
    best = et.entangled_limit(model, 21, **ROUGH)
    assert best.state.L == 21 and not verify(best).faults
    monkeypatch.setattr(search.ladder, "rung_of", lambda *_: None)
    assert best.rate >= et.entangled_limit(model, 21, **ROUGH).rate * 0.995


def test_neighbours_share_a_search_and_their_order_does_not_matter(monkeypatch):
    model, races, winner = et.ErasureModel(generator="x", **TILTED), [], search.SeeSawRace.winner
    monkeypatch.setattr(search.SeeSawRace, "winner", lambda x: races.append(x) or winner(x))
    rates = []
    for sizes in ((22, 24, 23), (23, 22, 24)):
        monkeypatch.setattr(search, "_rungs", {})
        rates.append({n: et.entangled_limit(model, n, **ROUGH).rate for n in sizes})
    assert rates[0] == rates[1] and len(races) == 2
    assert rates[0][22] < rates[0][23] < rates[0][24]


def test_a_sweep_that_overflows_is_dropped():
    engine = first_engine(et.ErasureModel(generator="x", **TILTED), 8, MPSSettings())
    tables = site_tables(engine.problem, 0.6, engine.form)
    assert sweep(engine.state, [1e200 * x for x in engine.sld], tables, engine.pace(True))[2] == 0


@pytest.mark.slow
def test_the_gain_that_is_left_is_about_what_more_work_finds():
    model = et.ErasureModel(generator="x", omega=0.033, gamma1=0.197, dephasing=0.263)
    best = et.entangled_limit(model, 38, time=0.343)
    assert best.rate > 6.227 and not best.converged
    (said,) = re.findall(r"raise the floor by about ([\d.]+)%", " ".join(best.notes))
    found = et.entangled_limit(model, 38, time=0.343, tol=2e-4).rate / best.rate - 1
    assert found / 2 < float(said) / 100 < 2 * found


def test_a_rough_tolerance_still_tries_a_larger_mpo():
    model = et.ErasureModel(gamma1=0)
    rough = et.entangled_limit(model, 11, time=0.5, method="mps", tol=5e-3)
    assert rough.rate > 0.99 * et.entangled_limit(model, 11, time=0.5).rate
