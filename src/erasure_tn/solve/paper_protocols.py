"""The particular protocols of the paper that apply to a model."""

from __future__ import annotations

from erasure_tn.errors import InputError
from erasure_tn.experiment.limit import Limit
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.lower import paper_codes as codes
from erasure_tn.lower import paper_strategies as strategies
from erasure_tn.model import model as models
from erasure_tn.model import times
from erasure_tn.model.checks import checked_positive
from erasure_tn.model.compile import compiled
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.parameters import ERASURE

TAKES = ERASURE | {"dephasing"}


def protocol_limits(model: ErasureModel, *, epsilon: float = 0.01) -> dict[str, Limit]:
    """The rates of the paper's particular protocols, for identical qubits.

    For G = σz: ``fixed_period``, ``ghz_detection``, and without dephasing ``pair_detection`` and
    ``thermal_conversion`` (which reads Γ₁ and Γ₂ as rates of flipping between the levels). For
    other G without dephasing: ``pair_code``, ``ancilla_code`` and ``epsilon_code``.

    Args:
        model: The qubits, their noise and the signal.
        epsilon: The amplitude ε of the ε code.

    Returns:
        A limit for each protocol, by name. Its ``rate`` is in the model's unit of time.

    Raises:
        InputError: If the model has a site, unequal qubits, undetected jumps or lost times.

    Examples:
        >>> found = protocol_limits(ErasureModel(gamma1=0.5, gamma2=1.0, generator="x"))
        >>> found["pair_code"].protocol, round(found["pair_code"].rate, 9)
        ('logical H = 2 ω σz, dephasing 1', 4.0)
    """
    times.require_best_time(models.checked_model(model))
    if not 1e-4 <= checked_positive("epsilon", epsilon) < 1:
        raise InputError(f"epsilon must be at least 1e-4 and below 1, got {epsilon:g}")
    if model.site or model.spread:
        raise InputError(
            "the paper's particular protocols need the named rates, with no site or spread"
        )
    if not local_channel(compiled(model)).identical:
        raise InputError("the particular protocols apply to identical qubits only")
    if (
        compiled(model).registers.flips.any()
        or model.dead_time
        or model.reset_time
        or model.max_time
    ):
        raise InputError(
            "the paper's particular protocols do not cover undetected decay or excitation, "
            "nor a dead time, a reset time or a max_time"
        )
    models.require_only(model, TAKES, "the paper's particular protocols")
    found: dict[str, Limit] = {}
    built = {}
    if local_channel(compiled(model)).phase_covariant:
        found["fixed_period"] = strategies.fixed_period_limit(compiled(model))
        found["ghz_detection"] = strategies.ghz_detection_limit(compiled(model), 2)
        if not local_channel(compiled(model)).dephases:
            found["pair_detection"] = strategies.pair_detection_limit(compiled(model))
            coupling = compiled(model).registers.coupling[0]
            built["thermal_conversion"] = codes.thermal_code(
                *compiled(model).registers.totals, coupling
            )
    elif local_channel(compiled(model)).dephases:
        raise InputError("the paper's codes for G ≠ σz do not cover dephasing")
    else:
        built["pair_code"] = codes.pair_code(compiled(model))
        built["ancilla_code"] = codes.ancilla_code(compiled(model))
        built["epsilon_code"] = codes.ancilla_code(compiled(model), epsilon)
    return found | {name: codes.logical_qubit(code).limit() for name, code in built.items()}
