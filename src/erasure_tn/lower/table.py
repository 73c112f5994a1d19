"""The table of methods. Each has a folder, with a ``scope``, a ``search`` and a ``check``.

Only the scopes are imported here, so choosing a method loads no numerical kernel.
"""

from __future__ import annotations

from erasure_tn.lower.blocks import scope as blocks
from erasure_tn.lower.controlled import scope as controlled
from erasure_tn.lower.dense import scope as dense
from erasure_tn.lower.method import Method
from erasure_tn.lower.moments import scope as moments
from erasure_tn.lower.monitored import scope as monitored
from erasure_tn.lower.mps import scope as mps
from erasure_tn.lower.registers import scope as registers
from erasure_tn.lower.sequential import scope as sequential
from erasure_tn.lower.symmetric import scope as symmetric

#: ``auto`` takes the first row that suits a problem. The last suits every one.
METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        controlled.METHOD,
        sequential.METHOD,
        monitored.METHOD,
        blocks.METHOD,
        dense.METHOD,
        registers.ENSEMBLES_METHOD,
        moments.METHOD,
        symmetric.METHOD,
        registers.SPECIES_METHOD,
        mps.METHOD,
    )
}
