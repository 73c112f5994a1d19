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
    from .entangled.evaluate import husimi, qfi
    from .entangled.result import Result
    from .entangled.solve import entangled_limit, monitored_limit
    from .limits.detection import detection_limit
    from .limits.limit import Limit
    from .limits.product import product_limit
    from .limits.protocols import protocol_limits
    from .limits.ultimate import ultimate_limit
    from .physics.laser import coherence_time
    from .physics.model import ErasureModel
    from .physics.timing import instability
    from .report.comparison import limits_table
    from .store.query import load_results
    from .store.records import load_result

__all__ = [
    "ErasureModel",
    "InputError",
    "Limit",
    "Result",
    "SolverError",
    "StoreError",
    "__version__",
    "coherence_time",
    "detection_limit",
    "entangled_limit",
    "husimi",
    "instability",
    "limits_table",
    "load_result",
    "load_results",
    "monitored_limit",
    "product_limit",
    "protocol_limits",
    "qfi",
    "ultimate_limit",
]

# Each name loads its module on first use, so that importing the package costs nothing.
_HOMES = {
    "ErasureModel": "physics.model",
    "Limit": "limits.limit",
    "Result": "entangled.result",
    "coherence_time": "physics.laser",
    "detection_limit": "limits.detection",
    "entangled_limit": "entangled.solve",
    "husimi": "entangled.evaluate",
    "instability": "physics.timing",
    "limits_table": "report.comparison",
    "load_result": "store.records",
    "load_results": "store.query",
    "monitored_limit": "entangled.solve",
    "product_limit": "limits.product",
    "protocol_limits": "limits.protocols",
    "qfi": "entangled.evaluate",
    "ultimate_limit": "limits.ultimate",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
