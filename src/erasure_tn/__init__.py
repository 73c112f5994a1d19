"""Certified limits on the quantum Fisher information of erasure qubits.

>>> import erasure_tn as et
>>> model = et.ErasureModel(gamma1=0.0, gamma2=1.0)
>>> round(et.entangled_limit(model, n=12).rate, 3), round(et.detection_limit(model).rate, 3)
(4.204, 4.159)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import InputError, SolverError, StoreError

if TYPE_CHECKING:
    from .api.comparison import limits_table
    from .api.crossover import crossover
    from .api.engines import Engine, MPSEngine
    from .api.jobs import cancel, run_sweep, status, submit
    from .api.plots import plot
    from .api.result import Result, load_result
    from .api.solve import entangled_limit, monitored_limit, sequential_limit
    from .api.stores import load_results, verify
    from .entangled.evaluate import husimi, qfi
    from .entangled.state_bounds import qfi_bounds
    from .inputs.site_file import load_site
    from .limits.control.limit import controlled_limit
    from .limits.detection import detection_limit
    from .limits.limit import Limit
    from .limits.product import product_limit
    from .limits.protocols import protocol_limits
    from .limits.ultimate import ultimate_limit
    from .physics.laser import coherence_time
    from .physics.model import ErasureModel
    from .physics.site import Site
    from .physics.timing import instability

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
    "ErasureModel": "physics.model",
    "Limit": "limits.limit",
    "MPSEngine": "api.engines",
    "Result": "api.result",
    "Site": "physics.site",
    "cancel": "api.jobs",
    "coherence_time": "physics.laser",
    "controlled_limit": "limits.control.limit",
    "crossover": "api.crossover",
    "detection_limit": "limits.detection",
    "entangled_limit": "api.solve",
    "husimi": "entangled.evaluate",
    "instability": "physics.timing",
    "limits_table": "api.comparison",
    "load_result": "api.result",
    "load_results": "api.stores",
    "load_site": "inputs.site_file",
    "monitored_limit": "api.solve",
    "plot": "api.plots",
    "product_limit": "limits.product",
    "protocol_limits": "limits.protocols",
    "qfi": "entangled.evaluate",
    "qfi_bounds": "entangled.state_bounds",
    "run_sweep": "api.jobs",
    "sequential_limit": "api.solve",
    "status": "api.jobs",
    "submit": "api.jobs",
    "ultimate_limit": "limits.ultimate",
    "verify": "api.stores",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
