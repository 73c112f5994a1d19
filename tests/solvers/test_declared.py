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
from erasure_tn.model import parameters
from erasure_tn.model.compile import compiled
from erasure_tn.solve import paper_protocols as protocols
from erasure_tn.solve.plan import refusal
from erasure_tn.solve.question import Question
from erasure_tn.solve.task import Task
from erasure_tn.upper.table import BOUNDS

VALUES = {
    "laser_noise": {"laser_noise": "white", "laser_coherence": 3.0},
    "max_phase_width": {"max_phase_width": 0.37, "laser_coherence": 3.0},
    "stretch": {"stretch": 1.5, "t2_star": 3.0},
    "correlation_length": {"correlation_length": 2.0, "shared_dephasing": 0.1},
    "differential": {"differential": True},
    "site": {"site": et.Site(np.diag([1, -1]), [np.diag([1, 0])])},
    "gamma2": {"gamma2": 0.37, "gamma1": 1.0},
    "generator": {"generator": "x"},
}


@pytest.mark.parametrize("name", parameters.MODEL)
def test_a_parameter_reaches_the_experiment_and_is_taken_or_refused(name):
    values = VALUES.get(name, {name: 0.37})
    others = {other: value for other, value in values.items() if other != name}
    question, without = (Question(model=et.ErasureModel(**x), n=2) for x in (values, others))
    experiment = question.problem.experiment
    assert experiment != without.problem.experiment
    for method in METHODS.values():
        if experiment.beyond(method.takes):
            assert refusal(Task(question).changed(method=method.name))
    for bound in BOUNDS.values():
        if experiment.beyond(bound.takes):
            assert bound.unfit(replace(question.problem, strategy=bound.strategies[0]))
    if name not in protocols.TAKES:
        with pytest.raises(et.InputError):
            et.protocol_limits(question.model)


@pytest.mark.parametrize("kind", sorted(set(BOUNDS) - {"ultimate", "prior", "wrap", "record"}))
@pytest.mark.parametrize("coupling", [0.5, -3.0])
def test_a_ceiling_grows_as_the_square_of_the_coupling(kind, coupling):
    def at(g):
        model = et.ErasureModel(gamma1=0.0 if kind == "dark-level" else 0.4, coupling=g)
        problem = Question(model=model, n=4, time=0.6, strategy=BOUNDS[kind].strategies[0]).problem
        return BOUNDS[kind].at(problem, 0.6).rate

    assert at(coupling) == pytest.approx(coupling**2 * at(1.0), rel=1e-3)


some = st.sampled_from([0.0, 1e-9, 0.03, 1.0, 7.0])


@given(some, some, some, some, some, st.sampled_from([1e-6, 0.4, 3.0]))
def test_the_z_channel_is_that_of_the_lindblad_equation(g1, g2, kappa, down, up, time):
    model = et.ErasureModel(gamma1=g1, gamma2=g2, dephasing=kappa, decay=down, excitation=up)
    exact, channel = (
        oracle.one_qubit_maps(model, 1, time)[0][0].real,
        z_channel(compiled(model), time),
    )
    assert pytest.approx(np.einsum("ooii->oi", exact[:2, :2]), rel=1e-7, abs=1e-18) == channel.T
    assert channel.c == pytest.approx(exact[0, 1, 0, 1])
    assert channel.lost == pytest.approx(exact[2, 2].diagonal(), abs=1e-14)
