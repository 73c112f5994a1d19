"""Engines that a user steps by hand."""

import pickle

import numpy as np
import oracle
import pytest

import erasure_tn as et

TILTED = et.ErasureModel(gamma1=0.3, generator=0.8, omega=0.2, dephasing=0.1)


def through_a_file(engine):
    return type(engine).from_state_dict(pickle.loads(pickle.dumps(engine.state_dict())))


@pytest.mark.parametrize("model", [et.ErasureModel(gamma1=0.3, dead_time=0.2), TILTED])
def test_each_sweep_is_a_lower_bound_that_rises_to_the_qfi_of_its_state(model):
    engine = et.MPSEngine(model, 3, time=0.6, bond_dim=2, sld_bond_dim=2, start="random")
    values = [engine.step() for _ in range(4)]
    engine.grow(sld_bond_dim=5)
    values += [engine.step() for _ in range(30)]
    exact = oracle.qfi(model, engine.state.to_dense().ravel(), 0.6)
    assert (np.diff(values) > -1e-11).all() and exact * 0.999 < values[-1] <= exact
    best = engine.result()
    assert best.rate == pytest.approx(engine.rate) and et.verify(best).ok[0]


def test_a_saved_see_saw_goes_on_as_it_would_have():
    engine = et.MPSEngine(et.ErasureModel(gamma1=0.5), 12, bond_dim=4)
    engine.step()
    saved, copy = engine.state_dict(), through_a_file(engine)
    expected = [engine.step() for _ in range(6)]
    assert [copy.step() for _ in range(6)] == expected
    assert et.MPSEngine.from_state_dict(saved).step() == expected[0]
    assert not et.MPSEngine.from_state_dict(saved).result().converged


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "dense"}, {"bond_dim": 2, "sld_bond_dim": 2}, {"strategy": "stop"}],
    ids=str,
)
def test_any_method_can_be_stepped_and_saved(options):
    model = et.ErasureModel(gamma1=0)
    engine, whole = (et.Engine(model, 3, time=0.8, **options) for _ in range(2))
    for _ in range(4):
        engine.step()
        engine = through_a_file(engine)
    assert engine.result().rate == pytest.approx(whole.result().rate, rel=1e-12)
    assert not engine.step() and engine.stage == "finished"


def test_mistakes_are_named():
    with pytest.raises(et.InputError, match="bond_dim"):
        et.Engine(TILTED, 3, bond_dims=4)
    engine = et.MPSEngine(et.ErasureModel(), 8, time=0.5)
    with pytest.raises(et.InputError, match="only grow"):
        engine.grow(bond_dim=2)
    with pytest.raises(et.InputError, match="state_dict"):
        et.Engine.from_state_dict(engine.state_dict())


@pytest.mark.parametrize("model", [et.ErasureModel(gamma1=0.3), TILTED])
def test_a_site_update_of_ones_own_sees_the_see_saws_operator(model):
    engine, seen = et.MPSEngine(model, 4, time=0.5, bond_dim=4, sld_bond_dim=4), []

    def exact(site, operator, vector):
        matrix = operator @ np.eye(len(vector))
        assert np.allclose(matrix, matrix.conj().T)
        values, vectors = np.linalg.eigh(matrix)
        seen.append((site, values[-1]))
        return vectors[:, -1]

    before = engine.qfi
    passes = [engine.step(update=exact) for _ in range(3)]
    assert [site for site, _ in seen] == [0, 1, 2, 3] * 3
    assert before < passes[0] < passes[-1] <= et.qfi(model, engine.state, 0.5) * (1 + 1e-9)
    assert 0.5**2 * seen[-1][1] == pytest.approx(passes[-1], rel=1e-2)
    with pytest.raises(et.InputError, match="update must return"):
        engine.step(update=lambda site, operator, vector: vector[:1])
    assert engine.qfi == passes[-1]
