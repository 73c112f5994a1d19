"""Whatever carries more than a bare number is understood or refused, and never dropped."""

import astropy.units as u
import numpy as np
import pandas as pd
import pint
import pytest
from qutip.piqs import piqs

import erasure_tn as et
from erasure_tn.errors import InputWarning

UNITS = pint.UnitRegistry()


@pytest.mark.parametrize(
    "rate",
    [
        *("20ms", "50/s", "0.05/ms", "5×10¹ s⁻¹", "1/(20 ms)", "20000 µs"),
        *(1 / (20 * u.ms), 20 * u.ms, 1 / (20 * UNITS.ms), pd.Timedelta(20, "ms")),
    ],
    ids=str,
)
def test_every_spelling_is_one_model(rate):
    model = et.ErasureModel(gamma1=0, gamma2=rate, dead_time="100 ms", max_time="inf")
    assert model == et.ErasureModel(gamma1=0, gamma2=50, dead_time=0.1)
    assert et.product_limit(model).rate == pytest.approx(0.013422, rel=1e-4)


def test_angles_and_angular_frequencies():
    model = et.ErasureModel(gamma1=1, gamma2=1, generator="90deg", omega="2pi*0.5Hz")
    assert model == et.ErasureModel(generator=np.pi / 2, omega=np.pi)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"omega": "3 Hz"}, "2π"),
        ({"prior": 3 * u.Hz}, "2π"),
        ({"gamma1": 0, "gamma2": "7.7mHz"}, r"2pi\*7.7mHz for a linewidth, or 0.0077/s"),
        ({"gamma1": 0, "gamma2": 1, "dephasing": 3 * u.kHz}, "2π"),
        ({"gamma1": 0, "gamma2": "50 Ms"}, "title case"),
        ({"gamma2": 0.0485}, "gamma1 must be given"),
        ({"stretch": 2}, "stretch needs t2_star"),
        ({"laser_noise": "flicker"}, "needs laser_coherence"),
        ({"max_phase_width": 0.5}, "needs laser_coherence"),
        ({"dead_time": "3 m"}, "a time"),
        ({"dead_time": "0,1"}, "decimal comma"),
        ({"readout_error": "3 s"}, "plain number"),
        ({"gamma2": "0 s"}, "lifetime"),
        ({"gamma1": np.ma.array([1.0, 2.0], mask=[0, 1])}, "masked"),
    ],
)
def test_what_is_in_doubt_is_refused(arguments, cause):
    with pytest.raises(et.InputError, match=cause):
        et.ErasureModel(**arguments)


@pytest.mark.parametrize("text", ["1.2(3)", "1.2 ± 0.3", "(1.2 +/- 0.3)/s"])
def test_an_uncertainty_is_left_out_with_a_note(text):
    with pytest.warns(InputWarning, match="uncertaint"):
        assert et.ErasureModel(gamma1=0, gamma2=text).gamma2 == 1.2


def test_lists_that_look_like_qubits_are_refused():
    with pytest.raises(et.InputError, match="from_qubits"):
        et.ErasureModel(gamma1=[1, 2, 3], gamma2=[1, 2, 3], dephasing=[0.1, 0.2, 0.3])


def test_a_state_of_piqs_is_not_taken_for_a_spin():
    model = et.ErasureModel(gamma1=0.3)
    with pytest.raises(et.InputError, match="piqs"):
        et.qfi(model, piqs.ghz(4), 0.1)
    assert et.qfi(model, piqs.ghz(4), 0.1, n=4) == pytest.approx(0.4887, rel=1e-4)


def test_instability_takes_columns():
    table = pd.DataFrame({"rate": [1.0, 4.0], "n": [1, 4]})
    found = et.instability(table.rate, table.n, "1 THz")
    assert list(found * np.pi * 1e12) == pytest.approx([1, 0.25])


def test_flags_take_units_and_refuse_a_decimal_comma(cli):
    spelled = cli("limits", "--gamma1", 0, "--gamma2", "20s", "--dead-time", "100ms", "--json").json
    assert (
        spelled == cli("limits", "--gamma1", 0, "--gamma2", 0.05, "--dead-time", 0.1, "--json").json
    )
    for first, second in (("0,01", "0,05"), ("0,5", "1,5")):
        answer = cli("limits", "--gamma1", first, "--gamma2", second)
        assert answer.code == 2 and "decimal comma" in answer.err


@pytest.mark.processes
def test_a_filter_takes_a_printed_number_and_a_pandas_array(cli, spec, tmp_path):
    path = spec("n = 1\ngamma1 = { from = 0.01, to = 1, points = 4, log = true }")
    assert cli("sweep", path, "--out", tmp_path / "store", "-j", 1).code == 0
    table = et.load_results(tmp_path / "store", gamma1=0.04641589)
    assert len(table) == 1
    assert len(et.load_results(tmp_path / "store", method=table.method.unique())) == 4


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve -n 2 --gamma1 1e-12 --strategy refill --time 2", "falls steeply"),
        ("limits --gamma1 0 --generator 3.14159265359", "rad off"),
    ],
)
def test_a_result_that_jumps_says_why(cli, command, words):
    assert words in cli(*command.split()).out
