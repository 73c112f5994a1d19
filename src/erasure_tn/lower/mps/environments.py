"""numba kernels that contract the see-saw operator with the MPS, one site at a time.

That operator is an MPO. Its bond is a table with χ columns and χ + 2 rows: one row for L before
the derivative has acted, one for L after it, and χ for the pairs (x, y) of indices of L². The
entry (y, x) is the adjoint of (x, y), so only those with y ≤ x are computed. Their
places, row after row, are the *slots*. Correlated dephasing is a second MPO, whose bond is the
level of an oscillator; other noise has one such level.

    a compact environment      (bra, slot, level, ket)
    an expanded environment    (row and column, level, bra, ket)

The "near" bond of a site is the one that the pass comes from, and the "far" one that it goes to.
A site has p input levels, with its ancilla's. The ``legs`` of the ``tables`` are a tuple of
that length, so that p is a constant when a kernel is compiled.
"""

from __future__ import annotations

import numpy as np

from erasure_tn.lower.mps.packed import SiteTables
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.blas import CN, NN, TN, multiply
from erasure_tn.runtime.jit import inner_kernel

#: The rows of the bond that are linear in L.
LINEAR_ROWS = 2


@inner_kernel
def first_slot(row: int, size: int) -> int:
    """Where a row begins, if L's bond has this ``size``. Past the last row it is their number."""
    pairs = (row - LINEAR_ROWS) * (row - LINEAR_ROWS + 1) // 2
    return row * size if row < LINEAR_ROWS else LINEAR_ROWS * size + pairs


@inner_kernel
def _adjoint_slot(x: int, y: int, size: int) -> int:
    """Where the adjoint of the pair y < x goes, in an array that has room after the last slot."""
    return first_slot(size + LINEAR_ROWS, size) + x * (x - 1) // 2 + y


@inner_kernel
def edge_environment(like: Array, levels: int, forward: bool) -> Array:
    """The environment of no site: the derivative has not acted, and the oscillator is at rest."""
    edge = np.zeros((1, LINEAR_ROWS + 1, levels, 1), dtype=like.dtype)
    edge[0, 0 if forward else 1, 0, 0] = edge[0, LINEAR_ROWS, 0, 0] = 1
    return edge


@inner_kernel
def expand(environment: Array, size: int, out: Array) -> None:
    """Write all the entries of an environment's bond to ``out``. An adjoint negates odd levels."""
    bond, _, levels, _ = environment.shape
    for row in range(size + LINEAR_ROWS):
        first, x = first_slot(row, size), row - LINEAR_ROWS
        for y in range(first_slot(row + 1, size) - first):
            for k in range(levels):
                for bra in range(bond):
                    for ket in range(bond):
                        entry = environment[bra, first + y, k, ket]
                        out[row * size + y, k, bra, ket] = entry
                        if y < x:
                            adjoint = -entry.conjugate() if k % 2 else entry.conjugate()
                            out[(LINEAR_ROWS + y) * size + x, k, ket, bra] = adjoint


@inner_kernel
def _through_noise(blocks: Array, count: int, noise: Array, forward: bool) -> Array:
    """The first ``count`` blocks (slot and pair of inputs, level, bra, ket) after the noise."""
    _, levels, bond, _ = blocks.shape
    if levels == 1:
        return blocks
    out = np.empty((count, levels, bond, bond), dtype=blocks.dtype)
    for i in range(count):
        sizes = levels, levels, bond * bond
        multiply(out[i], noise[i % len(noise)], blocks[i], sizes, TN if forward else NN)
    return out


@inner_kernel
def with_state(near: Array, site: Array, tables: SiteTables) -> Array:
    """A compact environment with the site's state and noise, and with its inputs left open.

    The axes are (slot and pair of inputs, level, far bra, far ket).
    """
    (bond, slots, levels, _), far, p = near.shape, site.shape[2], len(tables.legs)
    kets = np.empty((bond, slots, levels, p * far), dtype=near.dtype)
    multiply(kets, near, site, (bond * slots * levels, bond, p * far), NN)
    both = np.empty((p * far, slots, levels, p * far), dtype=near.dtype)
    multiply(both, site, kets, (p * far, bond, slots * levels * p * far), CN)
    out = np.empty((slots * p * p, levels, far, far), dtype=near.dtype)
    for slot in range(slots):
        for pair in range(p * p):
            for k in range(levels):
                for bra in range(far):
                    for ket in range(far):
                        entry = both[pair // p * far + bra, slot, k, pair % p * far + ket]
                        out[slot * p * p + pair, k, bra, ket] = entry
    return _through_noise(out, len(out), tables.noise, True)


@inner_kernel
def with_sld(near: Array, sld: Array, tables: SiteTables, forward: bool) -> Array:
    """An expanded environment with a site of L and its noise.

    The axes are (bra and its input, far slot, level, ket and its input). On the way forward the
    adjoints follow the slots. The two factors of L² are taken one after the other, which costs χ³
    in place of χ⁴.
    """
    (size, far, count), (_, levels, bond, _) = sld.shape, near.shape
    plain, slope, square, legs, noise, _ = tables
    p, each = len(legs), levels * bond * bond
    width = far * (far + LINEAR_ROWS) if forward else first_slot(far + LINEAR_ROWS, far)
    out = np.empty((bond * p, width, levels, bond * p), dtype=near.dtype)

    # The site's part that is linear in L, by (far row, near row, near index, far index and inputs).
    linear = np.zeros((LINEAR_ROWS, LINEAR_ROWS, size, far * p * p), dtype=near.dtype)
    before, after = (0, 1) if forward else (1, 0)
    sizes = size * far, count, p * p
    multiply(linear[0, 0], sld, plain, sizes, NN)
    multiply(linear[1, 1], sld, plain, sizes, NN)
    multiply(linear[after, before], sld, slope, sizes, NN)

    second_factor = np.empty((count, size, far, p * p), dtype=near.dtype)
    for mu in range(count):
        multiply(second_factor[mu], sld, square[mu], sizes, NN)
    with_first = np.empty((far, count, size, each), dtype=near.dtype)
    multiply(with_first, sld, near[LINEAR_ROWS * size :], (far * count, size, size * each), TN)

    room = np.empty((far * p * p, levels, bond, bond), dtype=near.dtype)
    for row in range(far + LINEAR_ROWS):
        first, x = first_slot(row, far), row - LINEAR_ROWS
        columns = first_slot(row + 1, far) - first
        if x < 0:
            multiply(room, linear[row], near, (far * p * p, LINEAR_ROWS * size, each), TN)
        else:
            wanted = columns * p * p, count * size, each, far * p * p, each
            multiply(room, second_factor, with_first[x], wanted, TN)
        blocks = _through_noise(room, columns * p * p, noise, forward)
        for block in range(columns * p * p):
            y, s, t = block // (p * p), block // p % p, block % p
            adjoint_slot = _adjoint_slot(x, y, far) if forward and y < x else 0
            for k in range(levels):
                for bra in range(bond):
                    for ket in range(bond):
                        entry = blocks[block, k, bra, ket]
                        out[bra * p + s, first + y, k, ket * p + t] = entry
                        if adjoint_slot:
                            adjoint = -entry.conjugate() if k % 2 else entry.conjugate()
                            out[ket * p + t, adjoint_slot, k, bra * p + s] = adjoint
    return out


@inner_kernel
def advanced(operator: Array, isometry: Array, size: int) -> Array:
    """The compact environment beyond a site, from ``with_sld`` and the site's isometry."""
    (rows, width, levels, _), bond = operator.shape, isometry.shape[1]
    slots = first_slot(size + LINEAR_ROWS, size)
    bras = np.empty((bond, slots, levels, rows), dtype=operator.dtype)
    sizes = bond, rows, slots * levels * rows, bond, width * levels * rows
    multiply(bras, isometry, operator, sizes, CN)
    out = np.empty((bond, slots, levels, bond), dtype=operator.dtype)
    multiply(out, bras, isometry, (bond * slots * levels, rows, bond), NN)
    return out


@inner_kernel
def closing(far: Array, rest: Array) -> Array:
    """An expanded environment with the weights of 2 tr ρ̇L − tr ρL², to close ``with_sld``.

    The axes are (slot, level, ket, bra). ``rest`` is a matrix on L's bond that lies between the
    site and the environment.
    """
    (_, levels, bond, _), size = far.shape, len(rest)
    each, linear = levels * bond * bond, LINEAR_ROWS * size
    once, out = np.empty(far.shape, dtype=far.dtype), np.empty(far.shape, dtype=far.dtype)
    for row in range(size + LINEAR_ROWS):
        multiply(once[row * size :], rest, far[row * size :], (size, size, each), NN)
    twice = np.empty((size * size, levels, bond, bond), dtype=far.dtype)
    multiply(twice, rest, once[linear:], (size, size, size * each), NN)
    for entry in range(len(far)):
        if entry < linear:
            slot, weight, part = entry, 2.0, once[entry]
        else:
            x, y = divmod(entry - linear, size)
            slot = first_slot(x + LINEAR_ROWS, size) + y if y <= x else _adjoint_slot(y, x, size)
            weight, part = -1.0, twice[entry - linear]
        for k in range(levels):
            for bra in range(bond):
                for ket in range(bond):
                    out[slot, k, ket, bra] = weight * part[k, bra, ket]
    return out
