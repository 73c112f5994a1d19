"""Each parameter, set in turn for each class of protocol, changes the rate or is refused."""

from functools import cache, partial

import numpy as np
import pytest

import erasure_tn as et
from erasure_tn.model.parameters import CHECKS, GATES, MODEL, READOUT
from erasure_tn.runtime.steps import finish
from erasure_tn.solve.bracket import floor_alone
from erasure_tn.solve.plan import planned
from erasure_tn.solve.protocols.table import PROTOCOLS
from erasure_tn.solve.task import Task

#: Each parameter's new value; and what must be set for it to mean anything.
VALUES = dict.fromkeys(MODEL, 0.11) | {"laser_noise": "white", "generator": 0.8}
VALUES |= {"t2_star": 1.1, "shared_t2_star": 1.1, "stretch": 1.5, "differential": True}
VALUES["site"] = et.Site(np.diag([1, -1, 0]), [np.outer([0, 0, 0.7], [0, 1, 0])])
NEEDS = {name: {"laser_coherence": 0.3} for name in ("laser_noise", "max_phase_width")}
NEEDS["correlation_length"] = {"shared_dephasing": 0.3}
NEEDS["stretch"] = {"t2_star": 1.1}
BASE = {"gamma1": 0.4, "gamma2": 1.0}

WATCHING = {"detection", "stop", "refill", "controlled"}
PASSIVE = {*PROTOCOLS, "product"} - WATCHING
#: Where a parameter truly has no effect, and why.
NO_EFFECT = {
    "for σz, ω only turns the output": ({"omega"}, {*PASSIVE, *WATCHING, "ultimate"}),
    "a shot that is left alone has no check and no reset": ({*CHECKS, "reset_time"}, PASSIVE),
    "an idle qubit is not reset": ({"reset_time"}, {"stop"}),
    "unentangled qubits pass no entangling layer": (GATES, {"product", "detection", "controlled"}),
    "the ultimate limit bounds every protocol, with any cycle, laser, check and readout": (
        {"dead_time", "reset_time", "max_time", "prior", "laser_coherence", "laser_noise"}
        | {"max_phase_width", *CHECKS, *READOUT},
        {"ultimate"},
    ),
    "short shots escape slow dephasing, and a shared phase needs N": (
        {"t2_star", "stretch", "shared_dephasing", "shared_t2_star", "correlation_length"},
        {"ultimate"},
    ),
    "continuous checks leave no erasure for the readout to miss": (
        {"missed_erasure"},
        {"detection"},
    ),
    "endless ensembles are each other's perfect phase reference": ({"differential"}, {"ultimate"}),
    "a GHZ state sees only the mean of the qubits' rates": ({"spread"}, {"ghz"}),
}


def floor(name, model):
    options = {PROTOCOLS[name].option: name}
    options |= {"twists_after": 0} if "twists_after" in PROTOCOLS[name].takes else {}
    options |= {"pulses": 1} if name == "controlled" else {}
    return finish(floor_alone({}, planned(Task.of(model=model, n=2, tol=1e-3, **options)))).rate


CLASSES = {name: partial(floor, name) for name in PROTOCOLS} | {
    "product": lambda model: et.product_limit(model, 2).rate,
    "detection": lambda model: et.detection_limit(model, 2).rate,
    "ultimate": lambda model: et.ultimate_limit(model).rate,
}


@cache
def rate(kind, **given):
    try:
        return CLASSES[kind](et.ErasureModel(**given))
    except et.InputError as error:
        return str(error)


@pytest.mark.slow
@pytest.mark.parametrize("kind", CLASSES)
def test_a_parameter_changes_the_rate_or_is_refused(kind):
    ignored = set()
    for name, value in VALUES.items():
        before = BASE | NEEDS.get(name, {})
        after = {"site": value} if name == "site" else before | {name: value}
        if name == "check_miss":  # between continuous checks a miss costs no time
            before, after = (x | {"check_interval": 0.2} for x in (before, after))
        if name == "max_phase_width":
            after[name] = 0.02
        found = rate(kind, **after)
        if not isinstance(found, str) and found == pytest.approx(rate(kind, **before), rel=1e-6):
            ignored.add(name)
    assert ignored <= {x for names, kinds in NO_EFFECT.values() if kind in kinds for x in names}
    assert isinstance(rate(kind, **BASE), float)
