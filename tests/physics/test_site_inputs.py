"""A site reads matrices as users and other packages give them, and never changes them unsaid."""

import copy
import pickle

import numpy as np
import oracle
import pytest

import erasure_tn as et

SIGNAL = np.diag([1.0, -1, 0])
EQUAL_RATES = 1.471518, 2.590441


def ket_bra(row, column, size=3):
    return np.outer(np.eye(size)[row], np.eye(size)[column])


ERASE = [ket_bra(2, 0), ket_bra(2, 1)]
FIRST, SECOND = np.kron(ket_bra(0, 1, 2), np.eye(2)), np.kron(np.eye(2), ket_bra(0, 1, 2))
TWO_MODES = FIRST.T @ FIRST - SECOND.T @ SECOND, [FIRST, SECOND]
SPIN = """levels = ["z", "p", "m"]
signal = [0, 1, -1]
jumps = [
  { from = "z", to = "p", rate = 1 }, { from = "p", to = "z", rate = 1 },
  { from = "z", to = "m", rate = 1 }, { from = "m", to = "z", rate = 1 },
]
"""


def limits(site):
    model = et.ErasureModel(site=site)
    return pytest.approx((et.product_limit(model).rate, et.detection_limit(model).rate), abs=1e-6)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_dust_in_any_matrix_is_zero(scale):
    dust, root = np.cos(np.pi / 2) * (ket_bra(0, 2) + ket_bra(2, 0)), scale**0.5
    jumps = [root * jump for jump in ERASE]
    clean = et.Site(SIGNAL, jumps)
    assert et.Site(SIGNAL + dust, jumps) == clean
    assert et.Site(SIGNAL, [jump + 1j * root * dust for jump in jumps]) == clean
    assert et.Site(SIGNAL, [*jumps, root * dust]) == clean
    assert et.Site(SIGNAL, jumps, scale * dust) == clean
    assert et.Site(SIGNAL + 1e4 * dust, jumps) != clean


def test_the_qubit_may_be_any_two_levels(tmp_path):
    site = et.Site(*TWO_MODES, qubit=(1, 2))
    assert limits(site) == EQUAL_RATES
    best = et.entangled_limit(et.ErasureModel(site=site), 8, time=0.5)
    assert best.rate == pytest.approx(et.entangled_limit(et.ErasureModel(), 8, time=0.5).rate)
    best.save(tmp_path / "best.h5")
    assert et.load_result(tmp_path / "best.h5").model.site.qubit == (1, 2)
    assert "every input lies in levels 1 and 2" in str(best) and et.verify(best).ok[0]


def test_naming_the_qubit_is_listing_its_levels_first():
    rng, order = np.random.default_rng(0), [3, 1, 0, 2]
    signal, drive = (x + x.T for x in rng.normal(size=(2, 4, 4)))
    matrices = signal, 0.5 * rng.normal(size=(2, 4, 4)), drive
    listed = et.Site(*(x[..., order, :][..., order] for x in matrices), qubit=(0, 1))
    state, named = oracle.random_state(4, 1), et.Site(*matrices, qubit=(3, 1))
    expected = oracle.tensored_qfi(et.ErasureModel(site=listed, omega=0.2), state, 0.3)
    found = et.qfi(et.ErasureModel(site=named, omega=0.2), state, 0.3, basis="qubits")
    assert found == pytest.approx(expected, rel=1e-8)


def test_a_vacuum_in_the_first_levels_is_named_unless_it_is_meant():
    with pytest.raises(et.InputError, match=r"vacuum.*qubit=\(1, 2\)"):
        et.Site(*TWO_MODES)
    meant = et.ErasureModel(site=et.Site(*TWO_MODES, qubit=(0, 1)))
    assert et.product_limit(meant).rate == pytest.approx(1 / np.e)


LADDER = np.diag([1, 2**0.5], 1)


@pytest.mark.parametrize(
    "site",
    [
        lambda **more: et.Site([1, 0, -1], **more),
        lambda **more: et.Site((LADDER > 0) + (LADDER > 0).T * 1.0, **more),
        lambda **more: et.Site([0, 1, 2], [LADDER], **more),
        lambda **more: et.Site.from_kraus([np.eye(3)], [np.diag([-1j, 0, 1j])], 1.0, **more),
    ],
)
def test_a_signal_that_is_wider_on_other_levels_needs_the_qubit_named(site):
    with pytest.raises(et.InputError, match=r"other levels may sense better.*qubit=\(0, 1\)"):
        site()
    assert site(qubit=(0, 1)).qubit == (0, 1)


def test_the_shift_of_an_erased_level_is_no_wider_signal():
    lose = [[0, 0, 0], [0, 0, 0], [0, 1, 0]]
    for site in (et.Site([3, 1, 0], [lose]), et.Site([1, -1, 9], [lose], erased=[2])):
        assert et.product_limit(et.ErasureModel(site=site)).rate == pytest.approx(2.47058, rel=1e-5)


def test_a_limit_says_which_levels_it_covers(cli, spec):
    assert "qubit" in cli("limits", "--site", spec(SPIN)).err
    first = cli("limits", "--site", spec(SPIN + 'qubit = ["z", "p"]')).out
    assert "0.6862915" in first and "inputs and control in levels z and p only" in first
    outer = spec(SPIN + 'qubit = ["p", "m"]')
    assert "every input lies in levels p and m" in cli("limits", "--site", outer).out
    found = cli("limits", "--site", outer, "--json").json
    assert found["ultimate"] > found["product"] == pytest.approx(1.003, abs=5e-4)


@pytest.mark.parametrize("qubit", [(0, 0), (0, 3), (1,), "01", (0.5, 1)])
def test_a_bad_qubit_is_refused(qubit):
    with pytest.raises(et.InputError, match="qubit"):
        et.Site(SIGNAL, ERASE, qubit=qubit)


def erasure_kraus(time=0.5):
    kept = np.exp(-time / 2) * np.diag([1.0, 1, 0]) + ket_bra(2, 2)
    lost = np.sqrt(-np.expm1(-time)) * np.array(ERASE)
    return np.array([kept, *lost], complex), np.array([-1j * time * SIGNAL @ kept, *0 * lost])


FORMS = {
    "square": lambda x: x,
    "single precision": lambda x: x.astype(np.complex64),
    "six decimals": lambda x: x[..., :2].round(6),
}


@pytest.mark.parametrize("form", FORMS)
def test_kraus_operators_in_other_forms(form):
    model = et.ErasureModel(site=et.Site.from_kraus(*map(FORMS[form], erasure_kraus()), 0.5))
    assert et.entangled_limit(model, 1).rate == pytest.approx(2 * np.exp(-0.5), rel=3e-6)


def test_rounded_kraus_operators_are_repaired_so_that_the_ceiling_holds():
    turn = np.linalg.qr(oracle.random_state(36, 0).reshape(6, 6))[0][:, :2].reshape(3, 2, 2)
    site = et.Site.from_kraus(turn.round(5), (-1j * turn @ oracle.X).round(5), 1.0)
    K, slope = site.operators.reshape(-1, 2), site.derivatives.reshape(-1, 2)
    assert np.abs(K.conj().T @ K - np.eye(2)).max() < 1e-14
    assert np.abs(K.conj().T @ slope + slope.conj().T @ K).max() < 1e-14
    best = et.entangled_limit(et.ErasureModel(site=site), 1)
    assert best.rate <= best.upper and et.verify(best).ok[0]
    with pytest.raises(et.InputError, match="do not keep the trace"):
        et.Site.from_kraus(turn.round(2), -1j * turn @ oracle.X, 1.0)


def test_a_superoperator_is_refused_as_one():
    import qutip

    dissipator = qutip.lindblad_dissipator(qutip.Qobj(ERASE[0]))
    for jumps in ([dissipator], dissipator, [dissipator.full()]):
        with pytest.raises(et.InputError, match="superoperator"):
            et.Site(SIGNAL, jumps)
    with pytest.raises(et.InputError, match="superoperator"):
        et.Site(qutip.spre(qutip.sigmaz()))


def test_a_site_is_a_frozen_copy():
    signal = SIGNAL.astype(complex)
    site = et.Site(signal, ERASE)
    signal /= 2
    for each in (site, copy.deepcopy(site), pickle.loads(pickle.dumps(site))):
        with pytest.raises(ValueError, match="read-only"):
            each.jumps[0] *= 2
        with pytest.raises(AttributeError, match="cannot be changed"):
            each.signal = signal
    assert limits(site) == EQUAL_RATES


def test_a_flat_list_is_a_diagonal():
    assert et.Site([1, -1, 0], ERASE, [0, 2, 0]) == et.Site(SIGNAL, ERASE, np.diag([0, 2, 0]))
