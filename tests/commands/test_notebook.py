"""Results show, plot and tabulate themselves from Python."""

from dataclasses import replace

import pytest

import erasure_tn as et
from erasure_tn.experiment.note import Note, Remark

CLOCK = et.ErasureModel(gamma1=0, dead_time=0.05, laser_coherence=1.0)


@pytest.fixture(scope="module")
def best():
    return et.entangled_limit(CLOCK, 3, family="twisted")


@pytest.mark.slow
def test_a_summary_escapes_stored_text(best):
    noted = replace(
        best, _floor=replace(best._floor, notes=(Note(Remark.STORED, {"text": "<script>"}),))
    )
    assert "&lt;script&gt;" in noted._repr_html_() and "<script>" not in noted._repr_html_()
    assert f"{best.rate:.8g}" in str(best)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [None, "states", "husimi", "shot", "convergence"])
def test_a_result_draws_itself(best, kind):
    assert best.plot(kind, frequency="429 THz")._repr_png_().startswith(b"\x89PNG")


@pytest.mark.processes
def test_the_table_is_that_of_the_command(cli, capsys):
    table = et.limits_table(CLOCK, 3, frequency=1e15)
    flags = "--gamma1", 0, "--dead-time", 0.05, "--laser-coherence", 1
    printed = cli("limits", "-n", 3, *flags, "--json").json
    assert table.rate.dropna().to_dict() == {
        name: printed[name] for name in table.rate.dropna().index
    }
    assert table.protocol["stop"].startswith("does not apply")
    assert table.rate["detection"] == et.detection_limit(CLOCK, 3).rate


@pytest.mark.processes
def test_a_sweep_with_a_laser_is_plotted(cli, spec, tmp_path):
    path = spec("n = [1, 3]\ngamma1 = 0.0\ndead_time = 0.05\nlaser_coherence = [0.5, 1.0]")
    assert cli("sweep", path, "--out", tmp_path / "store", "-j", 1).code == 0
    for kind in ("gain", "gain-vs-laser-coherence", "instability"):
        answer = cli("plot", tmp_path / "store", "--kind", kind, "--frequency", "429THz")
        assert f"{kind}.png" in answer.out
