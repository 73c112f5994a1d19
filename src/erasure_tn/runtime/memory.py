"""Keeping a process's work arrays from step to step."""

from functools import cache

import numpy as np


@cache
def reuse_work_arrays() -> None:
    """Allocate and free one large block, without touching it.

    glibc then keeps freed blocks up to that size. Otherwise each site of a sweep faults its
    megabytes of work arrays in afresh, which takes 40% of the time at large bonds.
    """
    np.empty(30 * 2**20, dtype=np.uint8)
