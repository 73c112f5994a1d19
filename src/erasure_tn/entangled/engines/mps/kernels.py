"""numba kernels for one site of a sweep. Their work is in matrix products and factorisations.

The see-saw operator is an MPO whose bond has three parts: χ indices for L before the derivative
has acted, χ for L after it, and χ² for L². Correlated dephasing is a second MPO, whose bond is the
level of an oscillator; other noise has one such level. An environment has the axes (that bond and
that level, bra, ket).

The "near" bond of a site is the one that the pass comes from, and the "far" one that it goes to.
A site has p input levels: 2, or 4 with an ancilla. The ``legs`` of the ``tables`` are a tuple of
that length, so that p is a constant when a kernel is compiled.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ....numerics.arrays import Array
from ....numerics.lapack import solve_positive, top_of_tridiagonal
from ....runtime.jit import inner_kernel
from .packed import copy_into

#: The share of the maximally mixed state in a site's metric, which keeps that positive.
_MIXED = 0.1
#: An operator this light, such as that of an erasure state which nothing reaches, is dropped.
#: Nothing holds its coefficients down, so each pass would scale them up until they overflowed.
_WEIGHTLESS = 1e-60
#: The cost of L² in the product of the sites' own states. Off a code that no noise leaves, nothing
#: else holds L down: it would double with each site, until its rounding swamped what counts.
_OFF_STATE = 1e-11
#: Over-relaxation turns a site of the state by no more than this angle.
_WIDEST_TURN = 0.5
#: Past this size a local system is factorised in single precision, which halves its cost. Its
#: residual stays in double precision, so the sweeps end at the same place.
_SINGLE_FROM = 200
#: A damping of the local system that outweighs the rounding of double precision.
_DAMPING = 1e-9
#: The same for single precision.
_SINGLE_DAMPING = 2e-6


@inner_kernel
def _linear_site(sld: Array, tables: Any, forward: bool) -> Array:
    """The see-saw operator's part that is linear in L: (near bond; far bond, bra and ket)."""
    (near, far, count), (plain, slope, _, legs, _) = sld.shape, tables
    pairs = len(legs) ** 2
    out = np.zeros((2 * near, 2 * far, pairs), dtype=plain.dtype)
    before, after = (0, far) if forward else (near, 0)
    for x in range(near):
        for y in range(far):
            for mu in range(count):
                for s in range(pairs):
                    out[x, y, s] += sld[x, y, mu] * plain[mu, s]
                    out[near + x, far + y, s] += sld[x, y, mu] * plain[mu, s]
                    out[before + x, after + y, s] += sld[x, y, mu] * slope[mu, s]
    return out.reshape(2 * near, 2 * far * pairs)


@inner_kernel
def _lifted(near: Array, site: Array, legs: Any, noise: Array) -> Array:
    """An environment with the site's state and noise: (bond, bra and ket; level, far bra, ket)."""
    width, bond, p, right = len(near), len(site), len(legs), site.shape[2]
    flat, levels = site.reshape(bond, p * right), noise.shape[1]
    kets = np.dot(near.reshape(width * bond, bond), flat).reshape(width, bond, p * right)
    bra = np.conj(flat).T
    out = np.empty(width * (p * right) ** 2, dtype=near.dtype)
    both = np.empty((p * right, p * right), dtype=near.dtype)
    source = both.ravel()
    for w in range(width):
        np.dot(bra, kets[w], both)
        for s in range(p):
            for t in range(p):
                block = ((w // levels * p + s) * p + t) * levels + w % levels
                for c in range(right):
                    start = np.uint64(((s * right + c) * p + t) * right)
                    to = np.uint64((block * right + c) * right)
                    for d in range(right):
                        out[to + np.uint64(d)] = source[start + np.uint64(d)]
    if levels > 1:
        blocks = out.reshape(-1, levels, right * right).view(np.float64)
        mixed = np.empty(blocks.shape[1:])
        for i in range(len(blocks)):
            np.dot(noise[i % (p * p)].T, blocks[i], mixed)
            copy_into(blocks[i].ravel(), mixed.ravel())
    return out.reshape(-1, levels * right * right)


@inner_kernel
def _scaled_step(matrix: Array, residual: Array, scaled: Array, damping: float) -> Array:
    """Solve a lower triangle, put into ``scaled`` with a damped diagonal of one; or give zeros."""
    size = len(matrix)
    largest = 1e-30
    for i in range(size):
        largest = max(largest, matrix[i, i])
    scale, step = np.empty(size), np.empty(size, dtype=scaled.dtype)
    for i in range(size):
        scale[i] = 1 / math.sqrt(max(matrix[i, i], 0.0) + 1e-13 * largest)
        row, source, row_scale = scaled[i], matrix[i], scale[i]
        for j in range(i + 1):
            row[j] = source[j] * row_scale * scale[j]
        row[i] += damping
        step[i] = row_scale * residual[i]
    solved = solve_positive(scaled, step)
    for i in range(size):
        scale[i] = scale[i] * step[i] if solved else 0.0
    return scale


@inner_kernel
def _normal_equations(
    environments: tuple[Array, Array], site: Array, sld: Array, tables: Any, free: Array
) -> tuple[Array, Array]:
    """The objective is 2 b·w − w·M w in the ``free`` coefficients w of ``sld``.

    Gives the lower triangle of M, and b − M w. Each row of ``free`` is a coefficient's (near index,
    far index, operator), in ascending order.
    """
    (near, far, _), (plain, slope, square, legs, noise) = sld.shape, tables
    pairs, lifted = len(legs) ** 2, _lifted(environments[0], site, legs, noise)
    beyond = environments[1].reshape(far * (far + 2), -1)
    linear = np.dot(beyond[: 2 * far], lifted[: 2 * near * pairs].T)
    residual, current = np.zeros(len(free)), np.empty(len(free))
    matrix, form, formed = np.empty((len(free), len(free))), linear, -1
    for i in range(len(free)):
        x, y, mu = free[i, 0], free[i, 1], free[i, 2]
        current[i], pull = sld[x, y, mu], 0.0
        for s in range(pairs):
            same = linear[y, pairs * x + s] + linear[far + y, pairs * (near + x) + s]
            across = linear[far + y, pairs * x + s]
            pull += (same * plain[mu, s] + across * slope[mu, s]).real
        if x != formed:  # the lower triangle needs the partners of x only up to x itself
            first, formed = pairs * (2 + x) * near, x
            form = np.dot(beyond[2 * far :], lifted[first : first + pairs * (x + 1)].T)
        # Unsigned indices need no test for a count from the end.
        rows, products = form[y * far : (y + 1) * far].ravel(), square[mu].ravel()
        for j in range(i + 1):
            row = np.uint64(free[j, 1] * form.shape[1] + free[j, 0] * pairs)
            column, entry = np.uint64(free[j, 2] * pairs), 0.0
            for s in range(pairs):
                entry += (rows[row + np.uint64(s)] * products[column + np.uint64(s)]).real
            matrix[i, j] = entry
        for j in range(i + 1):
            pull -= matrix[i, j] * current[j]
        for j in range(i):
            residual[j] -= matrix[i, j] * current[i]
        residual[i] = pull
    return matrix, residual


@inner_kernel
def parity_mask(near: int, far: int, count: int, odd: int, last: bool) -> Array:
    """Which coefficients of a site of the SLD are free.

    If there is an ``odd`` operator, it alone joins bond indices of unlike parity. The one index at
    the far end of the ``last`` site is odd.
    """
    mask = np.empty((near, far, count), dtype=np.bool_)
    for x in range(near):
        for y in range(far):
            for mu in range(count):
                mask[x, y, mu] = odd < 0 or (x % 2 != (y + last) % 2) == (mu == odd)
    return mask


@inner_kernel
def improve_sld(
    environments: tuple[Array, Array],
    site: Array,
    sld: Array,
    tables: Any,
    metric: Array,
    odd: int,
    last: bool,
    relaxation: float,
) -> None:
    """Move a site of the SLD to its best value, times ``relaxation``, in place."""
    near, far, count = sld.shape
    free, used = np.empty((sld.size, 3), dtype=np.int64), 0
    mask = parity_mask(near, far, count, odd, last)
    for x in range(near):
        for y in range(far):
            for mu in range(count):
                if mask[x, y, mu]:
                    free[used, 0], free[used, 1], free[used, 2], used = x, y, mu, used + 1
    matrix, residual = _normal_equations(environments, site, sld, tables, free[:used])
    for i in range(used):
        cost = _OFF_STATE * metric[free[i, 2], free[i, 2]]
        matrix[i, i] += cost
        residual[i] -= cost * sld[free[i, 0], free[i, 1], free[i, 2]]
    if used > _SINGLE_FROM:
        step = _scaled_step(matrix, residual, np.empty(matrix.shape, np.float32), _SINGLE_DAMPING)
    else:
        step = _scaled_step(matrix, residual, matrix, _DAMPING)
    for i in range(used):
        sld[free[i, 0], free[i, 1], free[i, 2]] += relaxation * step[i]


@inner_kernel
def orthonormalise(sld: Array, metric: Array) -> tuple[Array, Array]:
    """Make the far indices of ``sld`` orthonormal under ``metric``; also gives what compensates.

    This keeps the environments near 1 on any length of chain, and the local systems well posed.
    """
    near, far, count = sld.shape
    here, rest = sld.copy(), np.eye(far)
    for mu in range(count):
        if metric[mu, mu] < _WEIGHTLESS:
            here[:, :, mu] = 0.0
    weighted = np.zeros((near, count))
    largest = 1e-300
    for y in range(far):
        norm = 0.0
        for x in range(near):
            for mu in range(count):
                weighted[x, mu] = 0.0
                for nu in range(count):
                    weighted[x, mu] += metric[mu, nu] * here[x, y, nu]
            for mu in range(count):
                norm += weighted[x, mu] * here[x, y, mu]
        largest = max(largest, norm)
        size = math.sqrt(norm + 1e-20 * largest)
        for mu in range(count):
            for x in range(near):
                here[x, y, mu] /= size
                weighted[x, mu] /= size
        rest[y, y] = size
        for later in range(y + 1, far):
            overlap = 0.0
            for x in range(near):
                for mu in range(count):
                    overlap += weighted[x, mu] * here[x, later, mu]
            for x in range(near):
                for mu in range(count):
                    here[x, later, mu] -= overlap * here[x, y, mu]
            rest[y, later] = overlap
    return here, rest


@inner_kernel
def _place(block: Array, first: int, out: Array, tables: Any, forward: bool) -> None:
    """Send ``block`` through the site's noise, and put it into ``out`` from far ``first`` on.

    Its axes are (level, bra, ket; far bond, bra's level, ket's level).
    """
    p, noise = len(tables[3]), tables[4]
    bond, levels = out.shape[1] // p, noise.shape[1]
    width, source, target = len(out) // (p * bond), block.ravel(), out.ravel()
    columns, stride = block.shape[1], np.uint64(block.size // levels)
    if levels > 1:
        source, given = np.zeros(block.size, dtype=block.dtype), source
        weights = np.empty(columns)
        for k in range(levels):
            for after in range(levels):
                for j in range(columns):
                    weights[j] = noise[j % p**2, k, after] if forward else noise[j % p**2, after, k]
                for row in range(bond * bond):
                    start, end = np.uint64(k) * stride, np.uint64(after) * stride
                    offset = np.uint64(row * columns)
                    for j in range(columns):
                        place = offset + np.uint64(j)
                        source[end + place] += weights[j] * given[start + place]
    for row in range(levels * bond):
        for w in range(columns // p**2):
            for s in range(p):
                far = (first + w) * levels + row // bond
                to = np.uint64(((row % bond * p + s) * width + far) * p * bond)
                start = np.uint64(row * bond * columns + p * (p * w + s))
                for ket in range(bond):
                    for t in range(p):
                        entry = source[start + np.uint64(ket * columns + t)]
                        target[to + np.uint64(p * ket + t)] = entry


@inner_kernel
def absorb(near: Array, sld: Array, tables: Any, forward: bool) -> Array:
    """An environment and a site of L as a matrix (bra, bra level, far bond; ket, ket level).

    The two factors of L² are taken one after the other, which costs χ³ in place of χ⁴.
    """
    (size, far, count), bond, (_, _, square, legs, noise) = sld.shape, near.shape[1], tables
    p, flat = len(legs), near.reshape(size * (size + 2), -1)
    out = np.empty((bond * p * far * (far + 2) * noise.shape[1], bond * p), dtype=near.dtype)
    linear = np.dot(flat[: 2 * size].T, _linear_site(sld, tables, forward))
    _place(linear, 0, out, tables, forward)
    # L is real, so it multiplies the real and the imaginary parts alike.
    second = np.empty((count, size * far, p * p), dtype=near.dtype)
    for mu in range(count):
        np.dot(sld.reshape(-1, count), square[mu].view(np.float64), second[mu].view(np.float64))
    parts = flat[2 * size :].reshape(size, -1).view(np.float64)
    once = np.empty((far, count * size, flat.shape[1]), dtype=near.dtype)
    np.dot(sld.reshape(size, -1).T, parts, once.reshape(far * count, -1).view(np.float64))
    for y in range(far):
        twice = np.dot(once[y].T, second.reshape(count * size, -1))
        _place(twice, (2 + y) * far, out, tables, forward)
    return out


@inner_kernel
def closing(far: Array, rest: Array) -> Array:
    """The far environment as a matrix (bond, ket; bra), weighted as in 2 tr ρ̇L − tr ρL².

    ``rest`` is a matrix on L's bond that lies between the site and the environment.
    """
    width, bond, _ = far.shape
    size = len(rest)
    linear_width = 2 * width // (size + 2)
    once = np.empty((size + 2, size, far.size // (size * (size + 2))), dtype=far.dtype)
    groups, mixed = far.reshape(once.shape).view(np.float64), once.view(np.float64)
    for group in range(size + 2):
        np.dot(rest, groups[group], mixed[group])
    twice = np.empty((width - linear_width, bond, bond), dtype=far.dtype)
    np.dot(rest, mixed[2:].reshape(size, -1), twice.reshape(size, -1).view(np.float64))
    linear = once.reshape(width, bond, bond)
    out = np.empty((width * bond, bond), dtype=far.dtype)
    for w in range(width):
        weight, part = (2.0, linear[w]) if w < linear_width else (-1.0, twice[w - linear_width])
        for bra in range(bond):
            for ket in range(bond):
                out[w * bond + ket, bra] = weight * part[bra, ket]
    return out


@inner_kernel
def norm_of(vector: Array) -> float:
    square = 0.0
    for entry in vector:
        square += entry.real**2 + entry.imag**2
    return math.sqrt(square)


@inner_kernel
def top_vector(opening: Array, far: Array, start: Array, steps: int, relaxation: float) -> Array:
    """A few Lanczos steps towards the top eigenvector of the site's see-saw operator.

    The turn from ``start`` to the vector that they find is taken ``relaxation`` times.
    """
    rows, columns = start.shape
    size = rows * columns
    steps = min(steps, size)
    basis = np.zeros((steps, size), dtype=start.dtype)
    diagonal, beside = np.zeros(steps), np.zeros(steps)
    vector = start.reshape(size).copy()
    used = 0
    for step in range(steps):
        norm = norm_of(vector)
        if step > 0:
            if not norm > 1e-11 * abs(diagonal[0]):
                break
            beside[step - 1] = norm
        for i in range(size):
            basis[step, i] = vector[i] * (1 / norm)
        applied = np.dot(opening, basis[step].reshape(rows, columns))
        vector = np.dot(applied.reshape(rows, len(far)), far).reshape(size)
        for earlier in range(step, -1, -1):
            overlap = 0 * vector[0]
            for i in range(size):
                overlap += np.conj(basis[earlier, i]) * vector[i]
            if earlier == step:
                diagonal[step] = overlap.real
            for i in range(size):
                vector[i] -= overlap * basis[earlier, i]
        used = step + 1
    top = top_of_tridiagonal(diagonal[:used], beside[:used])
    sign = 1.0 if top[0] >= 0 else -1.0
    angle = math.acos(min(abs(top[0]), 1.0))
    turned = min(relaxation * angle, max(angle, _WIDEST_TURN))
    stretch = math.sin(turned) / math.sin(angle) if angle > 1e-6 else relaxation
    for step in range(1, used):
        top[step] *= sign * stretch
    top[0] = math.cos(turned)
    best = np.zeros(size, dtype=start.dtype)
    for step in range(used):
        for i in range(size):
            best[i] += top[step] * basis[step, i]
    return best.reshape(rows, columns)


@inner_kernel
def local_metric(site: Array, tables: Any, odd: int) -> Array:
    """Re⟨O_μ O_ν⟩ in the site's own state, mixed a little. Operator ``odd`` meets only itself."""
    square, p = tables[2], len(tables[3])
    count = len(square)
    metric = np.zeros((count, count))
    for s in range(p * p):
        bra, ket, overlap = s // p, s % p, 0 * site[0, 0]
        for row in range(0, len(site), p):
            for column in range(site.shape[1]):
                overlap += np.conj(site[row + bra, column]) * site[row + ket, column]
        density = (1 - _MIXED) * overlap + _MIXED / p * (bra == ket)
        for mu in range(count):
            for nu in range(count):
                if (mu == odd) == (nu == odd):
                    metric[mu, nu] += (density * square[mu, nu, s]).real
    return metric


@inner_kernel
def advance(opening: Array, isometry: Array) -> Array:
    """The environment beyond a site, from what ``absorb`` gives and the site's tensor."""
    rows, bond = isometry.shape
    width = len(opening) // rows
    applied = np.dot(opening, isometry).reshape(rows, width * bond)
    closed = np.dot(np.conj(isometry).T, applied)
    out = np.empty((width, bond, bond), dtype=opening.dtype)
    for bra in range(bond):
        for w in range(width):
            for ket in range(bond):
                out[w, bra, ket] = closed[bra, w * bond + ket]
    return out
