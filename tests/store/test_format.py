"""Format version 1. The files in fixtures/store-v1 never change, and every release opens them."""

import json
import shutil

import h5py
import numpy as np
import pytest
from processes import ROOT

import erasure_tn as et

RELEASED = ROOT / "tests/fixtures/store-v1"
FINISHED = sorted(set(RELEASED.glob("*.h5")) - set(RELEASED.glob("*.partial.h5")))


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "store")


@pytest.mark.parametrize("path", FINISHED, ids=lambda path: path.stem)
def test_a_result_opens_whole(path):
    result = et.load_result(path)
    with h5py.File(path) as file:
        figures = [file.attrs[name] for name in ("n", "rate", "upper", "time", "converged")]
        assert figures == [result.n, result.rate, result.upper, result.time, result.converged]
        assert json.loads(file.attrs["about"])["parameters"]["method"] == result.method
        assert np.array_equal(file["history/rate"], result.history["rate"])
        if result.method == "mps":
            assert len(file["state/shapes"]) == result.state.L == result.sld.L
        else:
            assert np.array_equal(file["state"], result.state)


def test_its_floors_and_ceilings_still_verify(cli, released):
    checks = cli("verify", released, "--json").json
    assert [check["ok"] for check in checks] == [True] * 9
    table = et.load_results(released)
    assert set(table.method) == {"symmetric", "dense", "mps"}
    assert set(table.ceiling) == {"counting", "channel-extension"}


def test_its_points_are_found_again_and_its_checkpoint_is_finished(cli, released):
    assert cli("status", released, "--json").json["interrupted"] == 1
    summaries = [cli("sweep", spec, "--out", released).out for spec in released.glob("*.toml")]
    assert sorted(summary.split(": ")[-1][:8] for summary in summaries) == [
        *["0 solved"] * 3,
        "1 solved",
    ]
    assert cli("status", released, "--json").json["done"] == 10
