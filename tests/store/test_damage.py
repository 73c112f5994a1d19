"""No damaged result or checkpoint passes for a good one."""

import csv
import io

import numpy as np
import pytest

import erasure_tn as et
from erasure_tn.errors import DamagedFileError
from erasure_tn.report.tables import as_csv
from erasure_tn.solve.plan import planned
from erasure_tn.solve.task import Task
from erasure_tn.store import records
from erasure_tn.store.points import Point
from erasure_tn.sweep.checkpoint import Run


def checkpoint(folder):
    point = Point(planned(Task.of(model=et.ErasureModel(gamma1=0.5), n=8, bond_dim=2)))
    run = Run(point, folder / f"{point.key}.partial.h5")
    assert run.advance(60, lambda: "SIGTERM" if run.steps > 20 else None) is None
    return run


@pytest.mark.parametrize("kind", ["result", "checkpoint"])
def test_flipped_bits_cuts_and_zeros_are_all_caught(kind, tmp_path):
    path, read = tmp_path / "best.h5", et.load_result
    et.entangled_limit(et.ErasureModel(gamma1=0.5), 5).save(path)
    if kind == "checkpoint":
        path, read = checkpoint(tmp_path).path, records.read_snapshot
    data, rng = path.read_bytes(), np.random.default_rng(0)
    assert read(path)
    spoiled = [data[:end] for end in rng.integers(len(data), size=25)]
    spoiled += [data[:-2000] + bytes(2000), data[:-1]]
    for bit in rng.integers(8 * len(data), size=250):
        spoiled.append(bytearray(data))
        spoiled[-1][bit // 8] ^= 1 << bit % 8
    for each in spoiled:
        path.write_bytes(each)
        with pytest.raises(DamagedFileError, match=path.name):
            read(path)


@pytest.mark.processes
def test_a_sweep_sets_a_damaged_result_aside_and_solves_it_again(cli, store):
    before = et.load_results(store)
    path = store / before.file[3]
    rate = np.float64(before.rate[3])
    path.write_bytes(path.read_bytes().replace(rate.tobytes(), (2 * rate).tobytes()))
    assert path.name in cli("query", store).err and cli("verify", store).code == 1
    answer = cli("sweep", store.parent / "spec.toml", "--out", store, "-j", 1)
    assert "1 solved" in answer.out and len(list(store.glob(f"set-aside/{path.name}.*"))) == 1
    assert et.load_results(store).rate.equals(before.rate)


def test_a_damaged_checkpoint_is_set_aside_and_its_point_starts_afresh(tmp_path):
    run = checkpoint(tmp_path)
    data = run.path.read_bytes()
    run.path.write_bytes(data[:-3000] + bytes(1000) + data[-2000:])
    (note,) = Run(run.point, run.path).notes
    assert "set-aside" in note and not run.path.exists()


def test_a_line_end_in_a_name_stays_in_its_cell():
    text = as_csv([{"a": "x\r=1+1", "b": "\n=2"}], "ab")
    assert list(csv.reader(io.StringIO(text, newline=""))) == [["a", "b"], ["x\r=1+1", "'\n=2"]]


@pytest.mark.parametrize("name", [r"$\b{$", "_old", r"a\$b, c = {1}", r"$5 \frac $6"])
def test_a_label_stays_text(name, tmp_path):
    from matplotlib import pyplot

    first, second = ([et.entangled_limit(et.ErasureModel(gamma1=x), 2)] for x in (0.5, 1))
    axes = et.plot({name: first, "other": second}, out=tmp_path / "figure.png")
    label = axes.get_legend().get_texts()[0].get_text()
    pyplot.close("all")
    assert label.replace(r"\$", "$").startswith(name)
    with (tmp_path / "figure.csv").open() as file:
        assert next(csv.DictReader(file))["model"] == f"{name}, gamma1 = 0.5"
