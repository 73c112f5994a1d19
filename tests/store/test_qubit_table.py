import numpy as np
import openpyxl
import pytest

import erasure_tn as et
from erasure_tn.inputs.qubit_table import read_qubits

CLEAN = "gamma1,gamma2,dephasing\n0.5,1.25,0\n2,0.125,0.01\n"
EXPECTED = {"gamma1": [[0.5], [2]], "gamma2": [[1.25], [0.125]], "dephasing": [0, 0.01]}
SECONDS = {"time_unit": 1.0, "has_units": True}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace(",", " , ").rstrip().encode(),
        EUROPEAN.encode(),
        f"sep=;\n{EUROPEAN}".encode(),
        f"Größe der Raten, gamma1 und gamma2;;\n;;\n{EUROPEAN};;\n\n".encode("cp1252"),
        b'gamma1,gamma2,dephasing\n"0,5","1,25",0\n\n2,"0,125","0,01"\n',
        b"Dephasing,GAMMA_2,Gamma 1 (1/s),\n,1.25,0.5,\n1E-2,0.125,2,\n",
        b"# gamma1 gamma2 dephasing\n5.0e-01 1.25 0\n2 0.125 1e-2\n",
        b"# rates\n# gamma1,gamma2,kappa\n0.5,1.25,0\n2,0.125,0.01\n",
        b"%\tgamma1\tgamma2\tgamma_phi\n0.5\t1.25\t0\n2\t0.125\t0.01\n",
        b"#  gamma1 (1/s)   gamma2 [s^-1] kappa_per_s\n 0.5 \t1.25  0\n# note\n2 0.125 0.01\n",
        b"gamma1 in 1/s,gamma2 (measured),dephasing rate\n0.5,1.25,0\n2,0.125,0.01\n",
        b"gamma1,gamma2,dephasing\n0.5,1.25,0\ngamma1,gamma2,dephasing\n2,0.125,0.01\n",
        b"gamma1,gamma2,dephasing\n1/s,1/ks,1/s\n0.5,1250,0\n2,125,0.01\n",
        b"lifetime1 (s),lifetime2 (ms),T_phi (s)\n2,800,inf\n0.5,8000,100\n",
        b"gamma1,gamma2,dephasing (seconds)\n0.5,1.25,inf\n2,0.125,100\n",
        "gamma1,gamma2,dephasing\n2 s,1.25/s,0\n500ms,1.25×10⁻¹,10⁻²\n".encode(),
        "Γ₁,Γ₂,κ\n0.5,1.25,0\n# a comment\n2,0.125,0.01\n".encode(),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "q.csv").write_bytes(data)
    assert read_qubits(tmp_path / "q.csv") in (EXPECTED, EXPECTED | SECONDS)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "no header row"),
        (b"gamma1,gamma2\n", "no qubits"),
        (b"gamma1,site\n1,2\n", "no column gamma2"),
        (b"gamma1,gamma2,dephasng\n1,2,3\n", "did you mean 'dephasing'"),
        (b"gamma1,gamma2,gamma1\n1,2,3\n", "gamma1 twice"),
        (b"Title\ngamma1,gamma2\n1,1\n\n1,fast\n", "row 5, column gamma2: 'fast'"),
        (b"gamma1,gamma2\n-1,1\n", "row 2, column gamma1: a rate must not be negative"),
        (b"gamma1,gamma2\n1,1\n#DIV/0!,1\n", "row 3, column gamma1: '#DIV/0!'"),
        (b"gamma1,gamma2\n1,nan\n", "row 2, column gamma2"),
        (b"gamma1,gamma2\n1\n", "row 2, column gamma2: the cell is empty"),
        (b"gamma1,gamma2\n0,5,1,5\n", "row 2: 4 cells"),
        (b"gamma1;gamma2\n1,250;2\n", "a decimal or a number of thousands"),
        (b"gamma1_per_us,gamma2\n1,2\n", "different units"),
        (b"gamma1 (kHz),gamma2 (kHz)\n1,2\n", "2π"),
        (b"gamma1,gamma2,Readout error\n1,2,0.01\n", "option readout_error"),
        (b"gamma1,gamma2,shared_dephasing\n1,2,0.01\n", "option shared_dephasing"),
        (b"gamma1,gamma2,T2 (s)\n1,2,3\n", "none for dephasing"),
        (b"lifetime1 (ms),lifetime2 (ms),T Phi (Ms)\n50,50,100\n", "title case"),
        (b"gamma1,gamma2\n1,1\n1,2\n2,1\n4,4\n", "sums"),
        (b"gamma1 (m),gamma2 (m)\n1,2\n", "must be a rate"),
        (b"gamma1,0.5,0.6\ngamma2,1,1.1\n", "is transposed"),
        (b"T1,T2\n20,30\n", "T1"),
        (b"gamma1,gamma2\n1,2\n3,4\nerrors\n0.1,0.1\n", "a second block"),
        (b"gamma1,gamma2\n1,2\nUncertainties\ngamma1,gamma2\n0.1,0.1\n", "a second block"),
        (b"gamma1,gamma2\n1,2\ngamma1,gamma2,kappa\n1,2,3\n", "a second block"),
        (b"lifetime1,lifetime2\n0,1\n", "a lifetime must be positive"),
        (b"gamma1,gamma2,kappa,dephasing\n1,2,3,4\n", "dephasing twice"),
        (b"site gamma1 gamma2 kappa\n1 2 3\n", "row 2: 3 cells under a header of 4"),
        (b"site,gamma1,gamma2\nA,1,2\nB,2,2\n,3,4\n", "the sums of those above"),
        pytest.param(b"gamma1,gamma2\n" + b"1,1\n" * 2_000_000, "limit of 100000", id="rows"),
        (b"PK\x03\x04 a workbook", "save a spreadsheet as CSV"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*left out the column 'site'")
def test_a_bad_table_names_the_place(tmp_path, data, cause):
    (tmp_path / "q.csv").write_bytes(data)
    with pytest.raises(et.InputError, match=cause):
        read_qubits(tmp_path / "q.csv")


@pytest.mark.parametrize(
    ("text", "left_out"),
    [
        ("Site,gamma1,gamma2,kappa\n#1,0.5,1.25,0\n#2,2,0.125,0.01", ["'Site'"]),
        ("#,gamma1,gamma2,kappa\n1,0.5,1.25,0\n2,2,0.125,0.01", ["'#'"]),
        ("gamma1,T2,gamma2,kappa,x\n0.5,7,1.25,0,1\n2,7,0.125,0.01,1", ["'T2', 'x'"]),
        ("q,gamma1,gamma2,κ\nA,0.5,1.25,0\nB,2,0.125,0.01\nTotal,2.5,1.375,0.01", ["'q'", "row 4"]),
        ("q,gamma1,gamma2,κ\nMean:,1,1,1\nA,0.5,1.25,0\nB,2,0.125,0.01", ["'q'", "row 2"]),
        ("gamma1,gamma2,κ\n0.5(1),1.25 ± 0.3,0\n2,0.125(20),0.01", ["uncertainties"]),
        ("gamma1,gamma2,κ,g (MHz)\n0.5,1.25,0,90\n2,0.125,0.01,88", ["'g (MHz)'"]),
        ("gamma1,gamma2,κ,dephasing_err\n0.5,1.25,0,1\n2,0.125,0.01,1", ["'dephasing_err'"]),
    ],
)
def test_whatever_is_left_out_is_named(tmp_path, text, left_out):
    (tmp_path / "q.csv").write_text(text)
    with pytest.warns(UserWarning) as caught:
        assert read_qubits(tmp_path / "q.csv") == EXPECTED
    assert all(words in str(each.message) for words, each in zip(left_out, caught, strict=True))


def test_the_command_reads_a_savetxt_file_and_names_columns_on_standard_error(cli, tmp_path):
    table = [[1, 2, 0.01, 7], [2, 3, 0.02, 8]]
    np.savetxt(tmp_path / "q.txt", table, header="gamma1 gamma2 dephasing T1")
    answer = cli("solve", "--qubits", tmp_path / "q.txt", "--time", 0.5, "--json")
    assert answer.json["rate"] == pytest.approx(0.770, abs=5e-4)
    assert answer.err.startswith("warning: ") and "left out the column 'T1'" in answer.err


def test_a_table_keeps_its_unit_and_whatever_has_a_unit_is_converted_to_it(cli, tmp_path):
    (tmp_path / "q.csv").write_text("gamma1 (ms^-1),gamma2 (1/ms),κ (1/s)\n0.5,1.25,0\n2,0.125,10")
    with pytest.warns(UserWarning, match="not converted"):
        assert read_qubits(tmp_path / "q.csv") == EXPECTED | SECONDS | {"time_unit": 1e-3}
    (tmp_path / "s.csv").write_text("gamma1,gamma2,κ\n500,1250,0\n2000,125,10")
    found = [
        cli(
            "limits",
            "--qubits",
            tmp_path / name,
            "--dead-time",
            dead,
            "--frequency",
            1e15,
            "--json",
        )
        for name, dead in (("q.csv", 0.2), ("q.csv", "200us"), ("s.csv", 2e-4))
    ]
    bare, converted, seconds = (each.json for each in found)
    assert bare == converted
    assert bare["product"] == pytest.approx(1e3 * seconds["product"])
    assert bare["instability"] == pytest.approx(seconds["instability"], rel=1e-6, abs=0)


def test_a_header_over_two_pi_is_multiplied_out(tmp_path):
    (tmp_path / "q.csv").write_text("Γ₁/2π (Hz),Γ₂/2π (Hz)\n1,2\n")
    found = read_qubits(tmp_path / "q.csv")
    assert np.ravel([found["gamma1"], found["gamma2"]]) == pytest.approx([2 * np.pi, 4 * np.pi])


def test_a_workbook_reads_like_a_clean_table(tmp_path):
    book = openpyxl.Workbook()
    rows = [["My qubits"], ["gamma1", "gamma2", "dephasing"], ["1/s", "1/s", "1/s"]]
    for row in [*rows, [0.5, 1.25, 0], [2, 0.125, 0.01]]:
        book.active.append(row)
    book.save(tmp_path / "q.xlsx")
    assert read_qubits(tmp_path / "q.xlsx") == EXPECTED | SECONDS


@pytest.mark.parametrize("header", ["GAMMA1 (1/S),GAMMA2 (1/S)", "gamma1（1/s）,gamma2（1/s）"])
def test_capitals_and_wide_brackets_keep_their_unit(cli, tmp_path, header):
    (tmp_path / "q.csv").write_text(f"{header}\n1,1\n")
    found = cli("limits", "--qubits", tmp_path / "q.csv", "--json").json
    assert found["product"] == pytest.approx(4 / 2.718281828)
