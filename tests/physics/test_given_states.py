"""A user's state is read as what it is, or refused; and its QFI is exact, or bracketed."""

import copy
import io
import pickle

import numpy as np
import oracle
import pytest
import quimb.tensor as qtn
import qutip
from qutip import piqs

import erasure_tn as et
from erasure_tn.solve import state_bounds
from erasure_tn.solve.question import Question
from erasure_tn.states.guess import Guess

MODEL, TIME = et.ErasureModel(gamma1=0.3, gamma2=0.8), 0.6
PURE, OTHER = oracle.random_state(4, 1), oracle.random_state(4, 2)


def projector(vector):
    return np.outer(vector, np.conj(vector)) / np.vdot(vector, vector).real


MIXED = 0.7 * projector(PURE) + 0.3 * projector(OTHER)
TRINE = [projector([np.cos(x), 1j * np.sin(x), 0]) * 2 / 3 for x in np.pi / 3 * np.arange(3)]
TRINE.append(projector([0, 0, 1.0]))


def test_an_array_with_an_axis_for_each_index_is_settled_by_n():
    tensor = MIXED.reshape(2, 2, 2, 2)
    with pytest.raises(et.InputError, match="n=2 for a density matrix"):
        et.qfi(MODEL, tensor, TIME, basis="qubits")
    assert et.qfi(MODEL, tensor, TIME, n=2) == et.qfi(MODEL, MIXED, TIME, basis="qubits")
    assert et.qfi(MODEL, tensor, TIME, n=4) == pytest.approx(oracle.qfi(MODEL, MIXED.ravel(), TIME))


def test_a_mixed_state_of_piqs_is_not_taken_for_a_spin():
    state = 0.5 * piqs.ghz(3) + 0.5 * piqs.dicke(3, 0.5, 0.5)
    with pytest.raises(et.InputError, match="piqs"):
        et.qfi(MODEL, state, TIME, basis="dicke")
    assert et.qfi(MODEL, state, TIME, n=5) == et.qfi(MODEL, state.full()[::-1, ::-1], TIME)
    flat = et.qfi(MODEL, qutip.Qobj(MIXED), TIME, basis="qubits")
    assert flat == pytest.approx(et.qfi(MODEL, MIXED, TIME, basis="qubits"))


@pytest.mark.parametrize("family", ["optimal", "squeezed"])
def test_the_amplitudes_of_two_ensembles(family):
    model = et.ErasureModel(gamma1=0.3, gamma2=0.8, differential=True)
    best = et.entangled_limit(model, 4, time=TIME, family=family)
    expected = pytest.approx(et.qfi(model, best.amplitudes(), TIME), rel=1e-7)
    assert et.qfi(model, best.state, TIME) == expected
    with pytest.raises(et.InputError, match="basis='ensembles'"):
        et.qfi(model, np.array(best.state), TIME)
    for settled in ({"basis": "ensembles"}, {"n": 4}):
        assert et.qfi(model, 1j * np.array(best.state), TIME, **settled) == expected


def test_the_state_of_a_limit_or_of_one_probe_is_no_density_matrix():
    model = et.ErasureModel.from_qubits(gamma1=[0.1, 0.9], gamma2=1.0)
    limit = et.product_limit(model)
    assert et.qfi(model, limit.state, limit.time) == pytest.approx(2 * limit.time * limit.rate)
    with pytest.raises(et.InputError, match="one probe"):
        et.qfi(MODEL, et.sequential_limit(MODEL, 2, TIME).state, TIME)


@pytest.mark.parametrize("omega", [0, 1e-9, 1e-4 / TIME, np.pi / 2 / TIME])
def test_a_dark_fringe_keeps_its_information(omega):
    model = et.ErasureModel(gamma1=0.5, gamma2=0.5, omega=omega)
    expected = 4 * TIME**2 * np.exp(-0.5 * TIME)
    assert et.qfi(model, [1, 1], TIME, "x") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("rounded", [lambda x: x.astype("complex64"), lambda x: x.round(6)])
def test_rounding_spoils_no_state_and_no_povm(rounded):
    state = oracle.random_state(32, 3)
    found = et.qfi(MODEL, rounded(projector(state)), TIME, basis="qubits")
    assert found == pytest.approx(oracle.tensored_qfi(MODEL, state, TIME), rel=1e-4)
    probe = {"state": [1, np.exp(0.7j)], "time": TIME, "basis": "qubits"}
    exact = et.qfi(MODEL, measurement=[*TRINE, np.eye(3) - sum(TRINE)], **probe)
    assert et.qfi(MODEL, measurement=map(rounded, TRINE), **probe) == pytest.approx(exact, rel=1e-5)


def test_a_symmetric_or_a_product_mps_is_exact_at_any_length():
    best = et.entangled_limit(model := et.ErasureModel(gamma1=0), 24)
    assert et.qfi(model, best.mps(), best.time) == pytest.approx(24 * best.time * best.rate, 1e-8)
    qubits = [oracle.random_state(2, seed) for seed in range(30)]
    expected = sum(oracle.qfi(MODEL, each, TIME) for each in qubits)
    assert et.qfi_bounds(MODEL, qtn.MPS_product_state(qubits), TIME) == pytest.approx(
        [expected] * 2
    )


def test_any_other_long_mps_is_refused_and_bracketed():
    pair = qtn.MatrixProductState.from_dense(PURE, dims=2)
    first, second = (np.asarray(each.data) for each in pair.permute_arrays("lrp") or pair)
    sites = [first[None], second[:, None]] * 10
    chain = qtn.MatrixProductState([sites[0][0], *sites[1:-1], sites[-1][:, 0]], shape="lrp")
    with pytest.raises(et.InputError, match="qfi_bounds"):
        et.qfi(MODEL, chain, TIME)
    lower, upper = et.qfi_bounds(MODEL, chain, TIME)
    exact = 10 * oracle.qfi(MODEL, PURE, TIME)
    assert 0.98 * exact < lower <= exact * (1 + 1e-8) and exact <= upper < 1.3 * exact


@pytest.mark.parametrize("seed", range(8))
def test_no_state_beats_its_own_upper_bound(seed):
    rng = np.random.default_rng(seed)
    names = "gamma1", "gamma2", "dephasing", "decay", "excitation"
    rates = {name: rng.uniform(0, 1, 3) * (rng.random() < 0.6) for name in names}
    model = et.ErasureModel.from_qubits(**rates, coupling=rng.normal(size=3))
    state = oracle.random_state(8, seed) ** 3
    state /= np.linalg.norm(state)
    bound = state_bounds._own_ceiling(
        Question(model=model, n=3, time=TIME).problem, Guess("qubits", [state])
    )
    assert oracle.qfi(model, state, TIME) <= bound * TIME**2


def test_a_symmetric_state_past_the_exact_size_is_bracketed():
    model = et.ErasureModel(dephasing=0.1)
    best = et.entangled_limit(model, 20_000)
    lower, upper = (x / 20_000 / best.time for x in et.qfi_bounds(model, best, best.time))
    assert 0.99 * best.rate < lower <= upper and best.rate <= upper <= best.upper * 1.001


def test_an_engine_can_be_copied_pickled_and_saved_by_numpy():
    engine = et.Engine(MODEL, 8)
    engine.step()
    twins = copy.deepcopy(engine), pickle.loads(pickle.dumps(engine))
    assert {each.result().rate for each in twins} == {engine.result().rate}
    seesaw, file = et.MPSEngine(MODEL, 8, time=0.5, bond_dim=3), io.BytesIO()
    np.savez(file, **seesaw.state_dict())
    file.seek(0)
    saved = et.MPSEngine.from_state_dict(np.load(file, allow_pickle=True))
    assert saved.step() == copy.deepcopy(seesaw).step() == seesaw.step()
