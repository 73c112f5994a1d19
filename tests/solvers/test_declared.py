"""Whatever computes a figure takes the parameters that it lists, and refuses every other."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

import erasure_tn as et
from erasure_tn.experiment.zchannel import z_channel
from erasure_tn.lower.table import METHODS
from erasure_tn.lower.unentangled import detection, product
from erasure_tn.model import parameters
from erasure_tn.solve import paper_protocols as protocols
from erasure_tn.solve.plan import refusal
from erasure_tn.solve.question import Problem
from erasure_tn.solve.task import Task
from erasure_tn.upper import ultimate
from erasure_tn.upper.table import BOUNDS

LIMITS = {
    et.product_limit: product.TAKES,
    et.detection_limit: detection.TAKES,
    et.ultimate_limit: ultimate.TAKES,
    et.protocol_limits: protocols.TAKES,
}


def with_changed(name):
    """A model in which that parameter, and no other, is off its default."""
    model = et.ErasureModel()
    special = {"laser_noise": "white", "site": et.Site(np.diag([1, -1]), [np.diag([1, 0])])}
    object.__setattr__(model, name, special.get(name, 0.37))
    return model


@pytest.mark.parametrize("name", [*parameters.MODEL, "new_noise"])
def test_a_parameter_is_taken_or_refused(name, monkeypatch):
    if name == "new_noise":
        monkeypatch.setitem(parameters.MODEL, name, parameters.MODEL["dephasing"])
        monkeypatch.setattr(et.ErasureModel, name, 0.0, raising=False)
    model = with_changed(name)
    for limit, takes in LIMITS.items():
        if name not in takes:
            with pytest.raises(et.InputError, match=name.replace("_", ".")):
                limit(model)
    problem = Problem(model=model, n=2)
    for method in METHODS.values():
        assert name in method.takes or refusal(Task(problem).changed(method=method.name))
    for bound in BOUNDS.values():
        asked = replace(problem, strategy=bound.strategies[0])
        assert name in bound.takes or name in bound.unfit(asked)
    if name == "new_noise":
        for compute in (lambda: et.entangled_limit(model, 2), lambda: et.qfi(model, [1, 0, 1], 1)):
            with pytest.raises(et.InputError, match=name):
                compute()


@pytest.mark.parametrize("kind", sorted(set(BOUNDS) - {"ultimate", "prior", "wrap", "record"}))
@pytest.mark.parametrize("coupling", [0.5, -3.0])
def test_a_ceiling_grows_as_the_square_of_the_coupling(kind, coupling):
    def at(g):
        model = et.ErasureModel(gamma1=0.0 if kind == "dark-level" else 0.4, coupling=g)
        problem = Problem(model=model, n=4, time=0.6, strategy=BOUNDS[kind].strategies[0])
        return BOUNDS[kind].at(problem, 0.6).rate

    assert at(coupling) == pytest.approx(coupling**2 * at(1.0), rel=1e-3)


some = st.sampled_from([0.0, 1e-9, 0.03, 1.0, 7.0])


@given(some, some, some, some, some, st.sampled_from([1e-6, 0.4, 3.0]))
def test_the_z_channel_is_that_of_the_lindblad_equation(g1, g2, kappa, down, up, time):
    model = et.ErasureModel(gamma1=g1, gamma2=g2, dephasing=kappa, decay=down, excitation=up)
    exact, channel = oracle.one_qubit_maps(model, 1, time)[0][0].real, z_channel(model, time)
    assert pytest.approx(np.einsum("ooii->oi", exact[:2, :2]), rel=1e-7, abs=1e-18) == channel.T
    assert channel.c == pytest.approx(exact[0, 1, 0, 1])
    assert channel.lost == pytest.approx(exact[2, 2].diagonal(), abs=1e-14)
