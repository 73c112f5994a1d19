"""The table of methods. Each has a folder, with a ``scope``, a ``search`` and a ``check``.

Only the scopes are imported here, so choosing a method loads no numerical kernel.
"""

from __future__ import annotations

from .controlled import scope as controlled
from .dense import scope as dense
from .ensembles import scope as ensembles
from .method import Method
from .monitored import scope as monitored
from .mps import scope as mps
from .sequential import scope as sequential
from .symmetric import scope as symmetric

#: ``auto`` takes the first row that suits a problem. The last suits every one.
METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        controlled.METHOD,
        sequential.METHOD,
        monitored.METHOD,
        ensembles.METHOD,
        dense.METHOD,
        symmetric.METHOD,
        mps.METHOD,
    )
}
