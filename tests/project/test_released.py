"""What was written against a release keeps working. The files in fixtures/ never change."""

import json
import runpy

import interface
import pytest
from processes import ROOT

FIXTURES = ROOT / "tests/fixtures"
RELEASED = json.loads((FIXTURES / "interface-v4.json").read_text())


def test_no_name_attribute_or_flag_is_lost():
    now = interface.described()
    assert set(RELEASED["names"]) <= set(now["names"])
    for part in ("attributes", "flags"):
        for owner, members in RELEASED[part].items():
            assert set(members) <= set(now[part][owner]), owner


def test_arguments_keep_their_places_and_their_defaults():
    calls = interface.described()["calls"]
    for name, released in RELEASED["calls"].items():
        positional = [each for each in released if each[1].startswith("POSITIONAL")]
        assert calls[name][: len(positional)] == positional, name
        assert [each for each in released if each not in calls[name]] == [], name
        added = [each for each in calls[name] if each not in released]
        assert all(default is not None for _, _, default in added), name


@pytest.mark.processes
def test_a_program_prints_what_it_did(tmp_path, monkeypatch, capsys):
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(FIXTURES / "program-v4.py"))
    pyplot.close("all")
    assert capsys.readouterr().out == (FIXTURES / "program-v4.txt").read_text()
