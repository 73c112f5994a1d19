"""What a table or a sequence says beside its numbers is understood, or refused."""

import math
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pint
import pytest

import erasure_tn as et
from erasure_tn.inputs.qubit_table import read_qubits
from erasure_tn.inputs.sequence_file import read_sequence_file

ROWS = "gamma1,gamma2\n0.4,1.2\n0.5,1.4\n"
ECSV = """# %ECSV 1.0
# ---
# datatype:
# - {name: gamma1, unit: 1 / ms, datatype: float64}
# - name: gamma2
#   unit: 1 / ms
# schema: astropy-2.0
"""
RAMSEY = {
    "before": [["ry", pytest.approx(math.pi / 2)]],
    "after": [["rx", pytest.approx(-math.pi / 2)]],
}
quiet = pytest.mark.filterwarnings("ignore::erasure_tn.errors.InputWarning")


def per_second(path):
    found = read_qubits(path)
    return (np.hstack([found["gamma1"], found["gamma2"]]) / found.get("time_unit", 1)).ravel()


@quiet
@pytest.mark.parametrize(
    ("text", "factor"),
    [
        ("# all rates in 1/ms\n" + ROWS, 1e3),
        ("Erasure rates (1/ms)\n" + ROWS, 1e3),
        (ROWS + "# units: ms^-1\n", 1e3),
        ("Second run, probed for 100 ms at 5 GHz by us\n" + ROWS, 1),
        ("# rates from the lifetimes\n" + ROWS.replace("gamma1", "% $\\gamma_1$"), 1),
        ("gamma1 [1/ms],gamma2 [1/ms],note\n0.4,1.2,rates in 1/ms\n0.5,1.4,\n", 1e3),
        ("Erasure rates in 1/s\n" + ROWS, 1),
        (ECSV + ROWS.replace(",", " "), 1e3),
        (re.sub(r"(\d\.\d)", r"np.float64(\1)", ROWS), 1),
        ("gamma1,gamma2,unit\n0.4,1.2,1/ms\n500,1400,1/s\n", 1e3),
        ("gamma1,gamma2 (lifetime)\n0.4,0.8333333333333\n0.5,0.7142857142857\n", 1),
        ("chip,qubit,gamma1,gamma2\nA,0,0.4,1.2\nB,0,0.5,1.4\n", 1),
    ],
)
def test_a_table_is_understood(spec, text, factor):
    assert per_second(spec(text, "a.csv")) == pytest.approx(factor * np.array([0.4, 1.2, 0.5, 1.4]))


@quiet
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# gamma1 in 1/ms\n" + ROWS, "speaks of a unit"),
        ("# all values x 1e-3\n" + ROWS, "unit or a scale"),
        ("# lifetimes in ms\n" + ROWS, "may not be that of"),
        ("# rates in 2pi Hz\n" + ROWS, "unit or a scale"),
        ("lifetime1 (?s),lifetime2 (?s)\n400,250\n", "lost a character"),
        ("gamma1,gamma2,coupling (dB)\n1,1,3\n", "not a linear unit"),
        ("gamma1,gamma2,decay (half-life)\n1,1,3\n", "half-life"),
        ("gamma1,gamma2 (log)\n1,1\n", "log"),
        ("# these are lifetimes\n" + ROWS, "speaks of lifetimes"),
        ("# log10 of the rates\n" + ROWS, "unit or a scale"),
        ("√gamma1,gamma2\n1,1\n", "'√' would change"),
        ("gamma1 %,gamma2\n1,1\n", "'%' would change"),
        ("gamma1,gamma2,note\n1,1,kHz\n", "speaks of a unit"),
        ("count,gamma1,gamma2\n12,1,1\n", "would change"),
        ("gamma1,gamma2,scale\n1,1,1000\n", "would change"),
        ("date,qubit,gamma1,gamma2\n3/2,q7,1,1\n3/9,q7,1,2\n", "several rows for the qubit 'q7'"),
        (ROWS + "n/a,n/a\n", "'n/a' is not a number"),
    ],
)
def test_or_refused(spec, text, cause):
    with pytest.raises(et.InputError, match=cause):
        read_qubits(spec(text, "a.csv"))


def workbook(folder, change):
    book = openpyxl.Workbook()
    for row in (("gamma1", "gamma2"), (0.4, 1.2), (0.5, 1.4)):
        book.active.append(row)
    change(book.active)
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def test_merged_and_hidden_cells(tmp_path):
    merged = workbook(tmp_path, lambda sheet: sheet.merge_cells("B2:B3"))
    assert per_second(merged).tolist() == [0.4, 1.2, 0.5, 1.2]
    hidden = workbook(tmp_path, lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True))
    with pytest.warns(UserWarning, match="row 3 is hidden"):
        assert len(per_second(hidden)) == 4


@pytest.mark.parametrize("cached", [b"", b"0"])
def test_a_formula_that_was_never_calculated(tmp_path, cached):
    path = workbook(tmp_path, lambda sheet: sheet.cell(2, 1, "=1/2.5"))
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            data = re.sub(rb"</f><v ?/?>(</v>)?", b"</f><v>" + cached + b"</v>", old.read(name))
            new.writestr(name, data)
    with pytest.raises(et.InputError, match="open the workbook in a spreadsheet and save it"):
        read_qubits(tmp_path / "b.xlsx")


@pytest.mark.parametrize(
    ("form", "value"),
    [
        ('0.0 "/ms"', 400),
        ("0.0 [$/ms]", 400),
        ('0.0000,"/ms"', 0.4),
        ("#,##0.00_);[Red](#,##0.00)", 0.4),
        ("0.00E+00", 0.4),
        ("0.0,", None),
        ("0%", None),
        ('[<1]0.0"ms";0.0"s"', None),
    ],
)
def test_a_number_format_is_right_or_refused(tmp_path, form, value):
    path = workbook(tmp_path, lambda sheet: setattr(sheet["A2"], "number_format", form))
    if value:
        assert per_second(path)[0] == pytest.approx(value)
    else:
        with pytest.raises(et.InputError, match="row 2, column gamma1"):
            read_qubits(path)


@pytest.mark.parametrize(
    "text",
    [
        "part,gate,angle,unit\nbefore,ry,90,deg\nafter,rx,-0.25,turn\n",
        "part,gate,angle\n,,deg\nbefore,ry,90\nafter,rx,-90\n",
        "part,gate,angle\nbefore,ry,pi/2\nafter,rx,-0.5*π\n",
        "part,gate,angle/π\nbefore,ry,0.5\nafter,rx,-0.5\n",
        "# angles in degrees\nStep;Part;Gate;Angle\n1;Before;RY;90,0\n\n2;after;rx;-90,0\n",
        "Ramsey\npart\tgate\tangle_deg\nbefore\try\t90\nafter\trx\t-90\n",
    ],
)
@quiet
def test_a_sequence_gets_all_that_a_table_has(spec, text):
    assert read_sequence_file(spec(text, "a.csv")) == RAMSEY


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("part,gate,angle\n", "no gates"),
        ('{"before": [], "after": []}', "no gates"),
        ("part,gate,angle,phase\nbefore,rx,1,90\n", "would change the gates"),
        ("step,part,gate,angle\n2,before,rx,1\n1,before,ry,1\n", "sort by"),
        ("part,gate,angle (rad),unit\nbefore,rx,90,deg\n", "not the unit"),
    ],
)
def test_a_sequence_is_refused(spec, text, cause):
    with pytest.raises(et.InputError, match=cause):
        read_sequence_file(spec(text, "a.txt"))


class Labelled:
    """An array with a ``units`` attribute, as xarray has it."""

    def __init__(self, values, **attrs):
        self.values, self.attrs = np.array(values), attrs

    def __array__(self, dtype=None, copy=None):
        return self.values


def test_objects_keep_their_units():
    lifetimes = pd.to_timedelta([100, 250], unit="ms")
    long = pint.UnitRegistry().Quantity(np.array([100, 250], dtype=np.longdouble), "ms")
    for given in (lifetimes, pd.Series(lifetimes), long):
        model = et.ErasureModel.from_qubits(gamma1=0.0, gamma2=given)
        assert np.ravel(model.gamma2) == pytest.approx([10, 4])
    with pytest.raises(et.InputError, match="Labelled"):
        et.ErasureModel.from_qubits(gamma1=0.0, gamma2=Labelled([100, 250], scale="milli"))


def test_a_laser_is_a_keyword_of_the_model():
    model = et.ErasureModel(gamma1=0, gamma2=1, laser_adev=4e-17, frequency=1.121e15)
    assert model.laser_coherence == pytest.approx(et.coherence_time(4e-17, 1.121e15))


def test_a_control_character_in_a_name_stays_text(cli, spec):
    for text in (ROWS, "nothing"):
        answer = cli("limits", "--qubits", spec(text, "a\x1b[2Jb.csv"))
        assert "\x1b" not in answer.out + answer.err
        assert "[2Jb.csv" in answer.out + answer.err


@quiet
def test_a_sheets_name_can_give_the_unit_and_a_date_is_no_rate(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active.title = "rates in ms⁻¹"
    for row in (["gamma1", "gamma2"], [0.4, 1.2]):
        book.active.append(row)
    book.save(path)
    assert per_second(path) == pytest.approx([400, 1200])
    book.active["B2"].number_format = "d.m"
    book.save(path)
    with pytest.raises(et.InputError, match="formatted as a date"):
        read_qubits(path)
    with pytest.raises(et.InputError, match="holds dates"):
        et.ErasureModel.from_qubits(gamma1=pd.to_datetime([1, 2]), gamma2=0)


def test_a_bare_angle_that_looks_like_degrees_is_questioned(spec):
    with pytest.warns(UserWarning, match="90 is read as radians"):
        found = read_sequence_file(spec("part,gate,angle\nbefore,ry,90\n", "a.csv"))
    assert found["before"] == [["ry", 90]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("```\n{}\n```", "delete the ```"), ("// a\n{}", "no comments"), ("", "empty")],
)
def test_json_that_does_not_parse_is_told_why(spec, text, cause):
    with pytest.raises(et.InputError, match=cause):
        read_sequence_file(spec(text, "a.json"))
