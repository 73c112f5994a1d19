"""``verify`` holds a result against its question, by routes that the solvers do not use."""

import json
from dataclasses import replace
from functools import cache

import h5py
import numpy as np
import pytest

import erasure_tn as et
from erasure_tn.experiment.channel import Channel
from erasure_tn.lower.mps import engine
from erasure_tn.lower.symmetric import blocks, readout
from erasure_tn.lower.symmetric.output import Output
from erasure_tn.solve.bracket import solved
from erasure_tn.solve.task import Task
from erasure_tn.solve.verify import verify
from erasure_tn.upper import check_counts
from erasure_tn.upper.check import PLAIN_VALUES
from erasure_tn.upper.table import BOUNDS

UNEQUAL = [[rate] for rate in np.linspace(0.7, 1.3, 15)]
#: A problem for each kind of ceiling, which between them use each kind of floor.
PROBLEMS = {
    "counting": {"n": 12, "gamma1": 0.5, "dephasing": 0.05, "time": 0.5},
    "prior": {"n": 6, "gamma1": 0.3, "prior": 0.5, "time": 0.4},
    "dark-level": {"n": 20_000, "gamma1": 0.0, "time": 0.1},
    "moment": {"n": 20_000, "time": 0.5},
    "polynomial": {"n": 6, "gamma1": 0.0, "generator": "x", "omega": 0.1, "time": 3.0},
    "species": {"n": 3, "gamma1": UNEQUAL[:3], "time": 0.6},
    "array": {"n": 15, "gamma1": UNEQUAL, "time": 0.5, "bond_dim": 4, "sld_bond_dim": 2},
    "channel-extension": {"n": 2, "gamma1": UNEQUAL[:2], "generator": 1.0, "time": 0.6},
    "concave": {"n": 5, "gamma1": 0.0, "strategy": "refill", "time": 2.0},
    "ultimate": {"n": 3, "gamma1": 0.0, "strategy": "stop"},
}


@cache
def result(kind):
    return solved(Task.from_parameters(PROBLEMS[kind]))


def faults(best, *, ceiling=None, floor=None, problem=None):
    changed = replace(
        best,
        ceiling=replace(best.ceiling, **(ceiling or {})),
        _floor=replace(best._floor, **(floor or {})),
        _task=best._task.changed(**(problem or {})),
    )
    return "; ".join(verify(changed).faults)


@pytest.mark.parametrize("kind", PROBLEMS)
def test_each_kind_passes_as_it_is_and_fails_with_any_change(kind):
    best = result(kind)
    assert (best.ceiling.kind, faults(best)) == (kind, "")
    assert "the state gives" in faults(best, floor={"rate": best.rate * (1 - 1e-4)})
    assert "the certificate gives" in faults(best, ceiling={"rate": best.upper * (1 + 1e-4)})
    assert "bounds nothing" in faults(best, ceiling={"rate": np.inf})
    assert "is not known" in faults(best, ceiling={"kind": "counting-2"})
    assert faults(
        best, problem={"model": replace(best.model, gamma1=np.array(best.model.gamma1), gamma2=1.1)}
    )
    if best.model.size is None:
        assert "qubits, but n is" in faults(best, problem={"n": best.n + 1})
    if best.ceiling.certificate:
        assert "unusable" in faults(best, ceiling={"certificate": {}})


def test_a_sound_certificate_of_another_time_is_refused():
    best = result("counting")
    other = et.entangled_limit(best.model, best.n, time=0.55)
    assert "the time was fixed at 0.5" in faults(best, ceiling=vars(other.ceiling))


@pytest.mark.parametrize(
    ("kind", "borrowed"),
    [("polynomial", "counting"), ("concave", "counting"), ("species", "polynomial")],
)
def test_a_ceiling_that_does_not_apply_is_refused(kind, borrowed):
    ceiling = {"kind": borrowed, "certificate": result(borrowed).ceiling.certificate}
    assert "does not hold for this problem" in faults(result(kind), ceiling=ceiling)


def test_a_rule_that_breaks_max_time_is_refused():
    best = result("ultimate")
    model = replace(best.model, max_time=0.9 * best.rule[:, 3].max())
    assert "longer than the longest shot" in faults(best, problem={"model": model})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("owner", "name", "parameters"),
    [
        (Output, "value", {"n": 9, "gamma1": 0.5, "time": 0.6}),
        (Output, "value", PROBLEMS["counting"]),
        (Output, "value", {"n": 7, "gamma1": 0.0, "gamma2": 0.1, "decay": 1.0, "time": 0.4}),
        (Output, "value", PROBLEMS["prior"]),
        (blocks, "general_value", PROBLEMS["polynomial"]),
        (engine, "best_value", PROBLEMS["array"]),
        (readout.WaveMoments, "best", PROBLEMS["moment"]),
    ],
)
def test_an_error_in_a_solvers_evaluator_is_caught(monkeypatch, owner, name, parameters):
    right = getattr(owner, name)

    def wrong(*arguments, **options):
        value = right(*arguments, **options)
        return (0.99 * value[0], *value[1:]) if isinstance(value, tuple) else 0.99 * value

    monkeypatch.setattr(owner, name, wrong)
    assert "the state gives" in faults(solved(Task.from_parameters(parameters)))


@pytest.mark.processes
@pytest.mark.parametrize("where", ["attribute", "parameters"])
def test_an_edited_n_is_caught(cli, store, where):
    with h5py.File(min(store.glob("*.h5")), "r+") as file:
        if where == "attribute":
            file.attrs["n"] = 40
        else:
            about = json.loads(file.attrs["about"])
            about["parameters"]["n"] = 40
            file.attrs["about"] = json.dumps(about)
    answer = cli("verify", store)
    assert (answer.code, answer.out.count("FAILED")) == (1, 1)


@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_fault_in_the_source_of_a_ceiling_is_found(kind, monkeypatch):
    best, sound = result(kind), BOUNDS[kind]
    faulty = replace(sound, proven=lambda *arguments: 0.95 * sound.proven(*arguments))
    monkeypatch.setitem(BOUNDS, kind, faulty)
    stored = {"rate": 0.95 * best.upper, "any_time": None}
    assert "evaluated plainly" in faults(best, ceiling=stored)


def test_every_kind_of_ceiling_has_a_second_route():
    assert PLAIN_VALUES.keys() == {*BOUNDS, "tail"}


@pytest.mark.parametrize("kind", ["counting", "dark-level", "species", "array"])
def test_noise_that_the_lindblad_equation_lacks_is_found(kind, monkeypatch):
    best = result(kind)
    monkeypatch.setattr(
        check_counts, "Channel", lambda experiment, time: Channel(experiment, 0.99 * time)
    )
    assert "more noise than the Lindblad equation" in faults(best)


def test_a_ceiling_below_a_ghz_state_is_found():
    best = et.entangled_limit(et.ErasureModel(gamma1=0), 4, family="squeezed", time=0.1)
    assert "a GHZ state reaches" in faults(best, ceiling={"rate": 0.5})


@pytest.mark.parametrize(("gamma1", "prior", "time"), [(1, 0.05, 28), (0, 0.02, 45), (0.3, 1, 2.8)])
def test_a_rate_that_has_all_but_decayed_raises_no_alarm(gamma1, prior, time):
    best = et.entangled_limit(et.ErasureModel(gamma1=gamma1, prior=prior), 3, time=time)
    assert best.rate < 1e-13 and faults(best) == ""
