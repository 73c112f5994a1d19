"""Certified limits on the quantum Fisher information of erasure qubits.

>>> import erasure_tn as et
>>> model = et.ErasureModel(gamma1=0.0, gamma2=1.0)
>>> round(et.entangled_limit(model, n=12).rate, 3), round(et.detection_limit(model).rate, 3)
(4.204, 4.159)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from erasure_tn._version import __version__
from erasure_tn.errors import InputError, SolverError, StoreError

if TYPE_CHECKING:
    from erasure_tn.api.budget import noise_budget
    from erasure_tn.api.comparison import limits_table
    from erasure_tn.api.crossover import crossover
    from erasure_tn.api.engines import Engine, MPSEngine
    from erasure_tn.api.jobs import cancel, run_sweep, status, submit
    from erasure_tn.api.plots import plot
    from erasure_tn.api.result import Result, load_result
    from erasure_tn.api.solve import entangled_limit, monitored_limit, sequential_limit
    from erasure_tn.api.stores import load_results, verify
    from erasure_tn.experiment.limit import Limit
    from erasure_tn.inputs.site_file import load_site
    from erasure_tn.model.laser import coherence_time
    from erasure_tn.model.model import ErasureModel
    from erasure_tn.model.site import Site
    from erasure_tn.model.times import instability
    from erasure_tn.solve.controlled_limit import controlled_limit
    from erasure_tn.solve.evaluate import husimi, qfi
    from erasure_tn.solve.limits import detection_limit, product_limit, ultimate_limit
    from erasure_tn.solve.paper_protocols import protocol_limits
    from erasure_tn.solve.state_bounds import qfi_bounds

__all__ = [
    "Engine",
    "ErasureModel",
    "InputError",
    "Limit",
    "MPSEngine",
    "Result",
    "Site",
    "SolverError",
    "StoreError",
    "__version__",
    "cancel",
    "coherence_time",
    "controlled_limit",
    "crossover",
    "detection_limit",
    "entangled_limit",
    "husimi",
    "instability",
    "limits_table",
    "load_result",
    "load_results",
    "load_site",
    "monitored_limit",
    "noise_budget",
    "plot",
    "product_limit",
    "protocol_limits",
    "qfi",
    "qfi_bounds",
    "run_sweep",
    "sequential_limit",
    "status",
    "submit",
    "ultimate_limit",
    "verify",
]

# Each name loads its module on first use, so that importing the package costs nothing.
_HOMES = {
    "Engine": "api.engines",
    "ErasureModel": "model.model",
    "Limit": "experiment.limit",
    "MPSEngine": "api.engines",
    "Result": "api.result",
    "Site": "model.site",
    "cancel": "api.jobs",
    "coherence_time": "model.laser",
    "controlled_limit": "solve.controlled_limit",
    "crossover": "api.crossover",
    "detection_limit": "solve.limits",
    "entangled_limit": "api.solve",
    "husimi": "solve.evaluate",
    "instability": "model.times",
    "limits_table": "api.comparison",
    "load_result": "api.result",
    "load_results": "api.stores",
    "load_site": "inputs.site_file",
    "monitored_limit": "api.solve",
    "noise_budget": "api.budget",
    "plot": "api.plots",
    "product_limit": "solve.limits",
    "protocol_limits": "solve.paper_protocols",
    "qfi": "solve.evaluate",
    "qfi_bounds": "solve.state_bounds",
    "run_sweep": "api.jobs",
    "sequential_limit": "api.solve",
    "status": "api.jobs",
    "submit": "api.jobs",
    "ultimate_limit": "solve.limits",
    "verify": "api.stores",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
