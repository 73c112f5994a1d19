import pytest
from processes import ROOT

import erasure_tn as et
from erasure_tn.inputs.spec import read_spec


def values(path, name):
    return [point.task.parameters()[name] for point in read_spec(path).points]


@pytest.mark.parametrize(
    ("text", "name", "expected"),
    [
        ("n = 3", "n", [3]),
        ("n = { from = 2, to = 8, step = 3 }", "n", [2, 5, 8]),
        ("n = { from = 1, to = 100, points = 3, log = true }", "n", [1, 10, 100]),
        ("n = [7, { from = 1, to = 2 }, 7]", "n", [7, 1, 2]),
        ("n = 2\ngamma1 = { from = 0, to = 0.3, step = 0.1 }", "gamma1", [0, 0.1, 0.2, 0.3]),
        ("n = 2\ngamma1 = [[1, 0], [1, 2]]\ngamma2 = [[0, 1]]", "gamma1", [(1, 0), (1, 2)]),
        ("n = 2\nmethod = ['auto', 'symmetric']", "method", ["symmetric"]),
        ("n = 2\nmethod = ['dense', 'mps']\nbond_dim = [2, 4]", "bond_dim", [None, 2, 4]),
    ],
)
def test_axes(spec, text, name, expected):
    assert values(spec(text), name) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("n = 3\ngama1 = 1", "did you mean 'gamma1'"),
        ("n = { from = 1, too = 3 }", "did you mean 'to'"),
        ("", "the sweep is empty"),
        ("n = []", "the sweep is empty"),
        ("n = { from = 5, to = 1 }", "the range of n from 5 to 1 is empty"),
        ("n = [2, { from = 10, to = 5 }]", "the range of n from 10 to 5 is empty"),
        ("n = { from = 1, to = 1000000000000 }", "past the limit of 100000"),
        ("n = { from = 1, to = 1000 }\nseed = { from = 1, to = 1000 }", "past the limit"),
        ("n = [1, 2]\ngamma1 = [1, -1]", r"gamma1 must not be negative.*at n=1 gamma1=-1"),
        ("n = 2\ngamma1 = nan", "finite"),
        ("n = 2\ngamma1 = 0\ngamma2 = [1, 0]", "no noise"),
        ("n = 2000000", "past the limit of 1000000"),
        ("n =\u00a03", r"line 1: .*no-break space \(U\+00A0\)"),
        ("n = 3\ngenerator = “x”", "line 2: .*left double quotation mark"),
        pytest.param("n = " + "[" * 5000 + "]" * 5000, "nested past the limit", id="brackets"),
        pytest.param("a" + ".a" * 100_000 + " = 1", "nested past the limit", id="dots"),
        pytest.param("n = [" + "{from=1,to=90000}," * 300 + "]", "past the limit", id="ranges"),
        pytest.param("n = " + "9" * 5000, "not valid TOML", id="digits"),
        pytest.param("#" * 1_000_001, "larger than the limit of 1 MB", id="size"),
        ("n = { from = 910002, to = 1000001 }", "n = 1000001 is past the limit"),
        ("n = 2\ntime = { from = 1, to = 2 }", "needs a step"),
        ("n = 2\ntime = 1979-05-27", "time must be a number"),
        ("n = 2\nmethod = [['mps']]", "unknown method"),
        ("n = 2\nqubits = 'absent.csv'", "cannot read"),
        ("n = 1\nn = 2", "not valid TOML"),
        ("n = 2\n[slurm]\npartiton = 'a'", "did you mean 'partition'"),
        ("[slurm]\nn = 2", "move it above"),
        ("n = 2\n[slurm]\ntime = '4h'", "must look like"),
        ("n = 2\n[slurm]\noptions = ['--array=1-2']", "set by erasure-tn"),
    ],
)
def test_a_bad_spec_names_the_cause(spec, text, cause):
    with pytest.raises(et.InputError, match=cause):
        read_spec(spec(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_spec_saved_on_windows(tmp_path, encoding):
    (tmp_path / "spec.toml").write_bytes("# Γ\r\nn = [2, 3]\r\n".encode(encoding))
    assert values(tmp_path / "spec.toml", "n") == [2, 3]


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("runs/*.toml")), ids=lambda path: path.name)
def test_the_example_specs_are_valid(path):
    assert read_spec(path).points
