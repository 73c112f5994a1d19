"""The benchmarks reach into the package, so a change inside it can break them unseen."""

import pytest
from processes import ROOT

import erasure_tn as et


@pytest.mark.processes
def test_a_benchmark_reports_the_point_that_a_user_gets(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    monkeypatch.chdir(ROOT)
    from benchmarks import __main__ as benchmarks
    from benchmarks import harness, jobs

    assert all(each.__doc__ for each in benchmarks.OWN.values())
    found = harness.measure(jobs.point, n=3, gamma1=0.5).reports[-1]
    assert found["rate"] == pytest.approx(et.entangled_limit(et.ErasureModel(gamma1=0.5), 3).rate)
