import pytest

import erasure_tn as et
from erasure_tn.sweep.qubit_table import read_qubits

CLEAN = "gamma1,gamma2,dephasing\n0.5,1.25,0\n2,0.125,0.01\n"
EXPECTED = {"gamma1": [[0.5], [2]], "gamma2": [[1.25], [0.125]], "dephasing": [0, 0.01]}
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
        b"Site,Dephasing,GAMMA_2,Gamma 1 (1/s),\n#1,,1.25,0.5,\n#2,1E-2,0.125,2,\n",
        "Γ₁,Γ₂,κ\n0.5,1.25,0\n# a comment\n2,0.125,0.01\n".encode(),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "q.csv").write_bytes(data)
    assert read_qubits(tmp_path / "q.csv") == EXPECTED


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
        (b"PK\x03\x04 a workbook", "save a spreadsheet as CSV"),
    ],
)
def test_a_bad_table_names_the_place(tmp_path, data, cause):
    (tmp_path / "q.csv").write_bytes(data)
    with pytest.raises(et.InputError, match=cause):
        read_qubits(tmp_path / "q.csv")
