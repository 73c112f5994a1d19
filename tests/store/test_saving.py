"""Saving single results loses nothing, and reading a folder skips nothing."""

import os
import socket
import time

import numpy as np
import pytest

import erasure_tn as et
from erasure_tn.runtime import lease
from erasure_tn.store.folder import Store


def test_a_result_is_saved_from_python_and_opens_whole(cli, tmp_path):
    best = et.entangled_limit(et.ErasureModel(gamma1=0.2), 5)
    best.save(tmp_path / "five.h5")
    again = et.load_result(tmp_path / "five.h5")
    assert (again.rate, again.upper_any_time) == (best.rate, best.upper_any_time)
    assert np.array_equal(again.state, best.state)
    assert cli("verify", tmp_path).code == 0


def test_saving_keeps_the_answer_to_another_problem(cli, tmp_path):
    for n in (3, 4):
        answer = cli("solve", "-n", n, "--save", tmp_path / "one.h5")
    (kept,) = (tmp_path / "set-aside").iterdir()
    assert "n=3" in answer.err and kept.name in answer.err
    assert (et.load_result(kept).n, et.load_result(tmp_path / "one.h5").n) == (3, 4)


def test_two_files_of_one_key_are_both_verified_and_the_hidden_one_is_named(cli, tmp_path):
    cli("solve", "-n", 4, "--save", tmp_path / "a.h5")
    cli("solve", "-n", 4, "--save", tmp_path / "b.h5", "--start", tmp_path / "a.h5")
    assert "2 of 2 files" in cli("verify", tmp_path).out
    query = cli("query", tmp_path, "--json")
    assert len(query.json) == 1 and "a.h5" in query.err and "b.h5" in query.err


def test_a_point_is_live_although_its_lock_is_free_on_this_node(tmp_path):
    store = Store(tmp_path)
    store.create()
    with store.claim("key") as ours:
        assert ours and (store.scratch / "key.lock").read_text() == socket.gethostname()
    assert not store.is_claimed("key")
    (store.scratch / "key.lock").write_text("another-node")
    with store.claim("key") as ours:
        assert not ours and store.is_claimed("key")
    os.utime(store.scratch / "key.lock", (time.time() - 2 * lease.LAPSE_SECONDS,) * 2)
    assert not store.is_claimed("key")


def test_the_memory_guard_knows_the_limit_of_the_job(monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "1")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")
    with pytest.raises(et.InputError, match="job"):
        et.entangled_limit(et.ErasureModel(), 11, method="dense")
