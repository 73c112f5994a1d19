"""numba kernels that improve one site of the SLD or of the state, between its environments."""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.lower.mps.environments import LINEAR_ROWS, first_slot
from erasure_tn.lower.mps.packed import SiteTables
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.blas import NC, NN, NT, multiply
from erasure_tn.numerics.lapack import solve_positive, top_of_tridiagonal
from erasure_tn.runtime.jit import inner_kernel

#: The mirror symmetries of ``tables.py``: none, that of σz, and that of a signal across the noise.
COMPLEX, ALONG, ACROSS = 0, 1, 2
Y = 2  # the position of σy among the operators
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
def is_odd(index: int, mirror: int) -> bool:
    """The parity of a bond index of the SLD. Across the noise most of L needs no σy at all."""
    return index % 2 == 1 if mirror == ALONG else index >= 4 and index % 3 == 1


@inner_kernel
def is_free(near: int, far: int, operator: int, mirror: int, last: bool) -> bool:
    """Whether a coefficient of a site of the SLD can be other than zero.

    With a ``mirror`` symmetry, σy alone joins bond indices of unlike parity. The one index at the
    far end of the ``last`` site has the parity of the whole.
    """
    beyond = mirror == ALONG if last else is_odd(far, mirror)
    return mirror == COMPLEX or (is_odd(near, mirror) != beyond) == (operator == Y)


@inner_kernel
def free_coefficients(sld: Array, sectors: Array, mirror: int, last: bool) -> Array:
    """A row (near index, far index, operator, first row of its sector) for each free coefficient.

    Operators of different ``sectors`` of the output have no product, so each sector has a linear
    system of its own.
    """
    near, far, count = sld.shape
    free, used = np.empty((sld.size, 4), dtype=np.int64), 0
    for sector in range(count):
        first = used
        for x in range(near):
            for y in range(far):
                for mu in range(count):
                    if sectors[mu] == sector and is_free(x, y, mu, mirror, last):
                        free[used, 0], free[used, 1], free[used, 2], free[used, 3] = x, y, mu, first
                        used += 1
    return free[:used]


@inner_kernel
def normal_equations(
    near: Array, far: Array, sld: Array, tables: SiteTables, metric: Array, free: Array
) -> tuple[Array, Array]:
    """The objective is 2 b·w − w·M w in the ``free`` coefficients w of ``sld``.

    ``near`` is from ``with_state``, and ``far`` is an expanded environment. Gives the lower
    triangles of M's sectors, and b − M w.
    """
    (size, beyond, count), (plain, slope, square, legs, _, _) = sld.shape, tables
    pairs, each, used = len(legs) ** 2, near.size // len(near), len(free)
    linear = np.empty((LINEAR_ROWS, beyond, LINEAR_ROWS * size, pairs), dtype=near.dtype)
    multiply(linear, far, near, (LINEAR_ROWS * beyond, each, LINEAR_ROWS * size * pairs), NT)
    matrix, residual, current = np.empty((used, used)), np.empty(used), np.empty(used)
    for i in range(used):
        x, y, mu = free[i, 0], free[i, 1], free[i, 2]
        current[i], pull = sld[x, y, mu], 0.0
        for s in range(pairs):
            same = linear[0, y, x, s] + linear[1, y, size + x, s]
            pull += (same * plain[mu, s] + linear[1, y, x, s] * slope[mu, s]).real
        residual[i] = pull

    conjugates = np.empty(square.shape, dtype=near.dtype)
    for j in range(square.size):
        conjugates.flat[j] = square.flat[j].conjugate()
    quadratic = np.empty((beyond, beyond, size, pairs), dtype=near.dtype)
    entries, places = np.empty(beyond * beyond * size * count * count), np.empty(used, np.uint64)
    for x in range(size):
        # M for this near index, by (far indices, the partner's near index up to x, operators).
        partners = near[first_slot(LINEAR_ROWS + x, size) * pairs :]
        sizes = beyond * beyond, each, (x + 1) * pairs
        multiply(quadratic, far[LINEAR_ROWS * beyond :], partners, sizes, NT)
        multiply(entries, quadratic, conjugates, (beyond**2 * (x + 1), pairs, count * count), NC)
        for j in range(used):
            places[j] = (free[j, 1] * (x + 1) + free[j, 0]) * count * count + free[j, 2]
        for i in range(used):
            if free[i, 0] == x:
                mu, first = free[i, 2], np.uint64(free[i, 3])
                start = np.uint64((free[i, 1] * beyond * (x + 1) * count + mu) * count)
                row, pull = matrix[i], 0.0
                for j in range(first, np.uint64(i + 1)):
                    row[j] = entries[start + places[j]]
                row[i] += _OFF_STATE * metric[mu, mu]
                for j in range(first, np.uint64(i + 1)):
                    pull += row[j] * current[j]
                for j in range(first, np.uint64(i)):
                    residual[j] -= row[j] * current[i]
                residual[i] -= pull
    return matrix, residual


@inner_kernel
def move_sld(sld: Array, free: Array, matrix: Array, residual: Array, relaxation: float) -> None:
    """Move a site of the SLD to the solution of its ``normal_equations``, times ``relaxation``.

    Each sector is scaled to a damped diagonal of one. If it is not positive, it stays as it is.
    """
    end, largest = len(free), 1e-30
    for i in range(end):
        largest = max(largest, matrix[i, i])
    scale = np.empty(end)
    while end:
        first = free[end - 1, 3]
        size = end - first
        is_large = size > _SINGLE_FROM
        single = np.empty((size + 1, size if is_large else 0), dtype=np.float32)
        double = np.empty((size + 1, 0 if is_large else size))
        for i in range(size):
            row = matrix[first + i, first:]
            factor = scale[i] = 1 / math.sqrt(max(row[i], 0.0) + 1e-13 * largest)
            if is_large:
                for j in range(i + 1):
                    single[i, j] = row[j] * factor * scale[j]
                single[i, i] += _SINGLE_DAMPING
                single[size, i] = factor * residual[first + i]
            else:
                for j in range(i + 1):
                    double[i, j] = row[j] * factor * scale[j]
                double[i, i] += _DAMPING
                double[size, i] = factor * residual[first + i]
        if solve_positive(single) if is_large else solve_positive(double):
            for i in range(size):
                step = relaxation * scale[i] * (single[size, i] if is_large else double[size, i])
                sld[free[first + i, 0], free[first + i, 1], free[first + i, 2]] += step
        end = first


@inner_kernel
def orthonormalise(sld: Array, metric: Array) -> Array:
    """Make the far indices of ``sld`` orthonormal under ``metric``, and give what compensates.

    This keeps the environments near 1 on any length of chain, and the local systems well posed.
    """
    near, far, count = sld.shape
    rest = np.zeros((far, far))
    for mu in range(count):
        if metric[mu, mu] < _WEIGHTLESS:
            for j in range(near * far):
                sld.flat[j * count + mu] = 0.0
    weighted = np.zeros((near, count))
    largest = 1e-300
    for y in range(far):
        norm = 0.0
        for x in range(near):
            for mu in range(count):
                weighted[x, mu] = 0.0
                for nu in range(count):
                    weighted[x, mu] += metric[mu, nu] * sld[x, y, nu]
            for mu in range(count):
                norm += weighted[x, mu] * sld[x, y, mu]
        largest = max(largest, norm)
        size = math.sqrt(norm + 1e-20 * largest)
        for mu in range(count):
            for x in range(near):
                sld[x, y, mu] /= size
                weighted[x, mu] /= size
        rest[y, y] = size
        for later in range(y + 1, far):
            overlap = 0.0
            for x in range(near):
                for mu in range(count):
                    overlap += weighted[x, mu] * sld[x, later, mu]
            for x in range(near):
                for mu in range(count):
                    sld[x, later, mu] -= overlap * sld[x, y, mu]
            rest[y, later] = overlap
    return rest


@inner_kernel
def norm_of(vector: Array) -> float:
    square = 0.0
    for entry in vector.flat:
        square += entry.real**2 + entry.imag**2
    return math.sqrt(square)


@inner_kernel
def top_vector(opening: Array, far: Array, start: Array, steps: int, relaxation: float) -> Array:
    """A few Lanczos steps towards the top eigenvector of the site's see-saw operator.

    The turn from ``start`` to the vector that they find is taken ``relaxation`` times.
    """
    rows, columns = start.shape
    size, width = rows * columns, far.shape[0] * far.shape[1]
    steps = min(steps, size)
    basis = np.empty((steps, size), dtype=start.dtype)
    applied = np.empty((rows * width, columns), dtype=start.dtype)
    diagonal, beside, vector = np.empty(steps), np.empty(steps), np.empty(size, dtype=start.dtype)
    for i in range(size):
        vector[i] = start.flat[i]
    used = 0
    for step in range(steps):
        norm = norm_of(vector)
        if step > 0:
            if not norm > 1e-11 * abs(diagonal[0]):
                break
            beside[step - 1] = norm
        for i in range(size):
            basis[step, i] = vector[i] * (1 / norm)
        multiply(applied, opening, basis[step], (rows * width, rows, columns), NN)
        multiply(vector, applied, far, (rows, width * columns, columns), NN)
        for earlier in range(step, -1, -1):
            overlap = 0 * vector[0]
            for i in range(size):
                overlap += basis[earlier, i].conjugate() * vector[i]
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
    best = np.empty((rows, columns), dtype=start.dtype)
    multiply(best, top, basis, (1, used, size), NN)
    return best


@inner_kernel
def local_metric(site: Array, tables: SiteTables, mirror: int) -> Array:
    """Re⟨O_μ O_ν⟩ in the site's own state, mixed a little. With a mirror, σy meets only itself."""
    square, p = tables.square, len(tables.legs)
    count = len(square)
    metric = np.zeros((count, count))
    for s in range(p * p):
        bra, ket, overlap = s // p, s % p, 0 * site[0, 0]
        for row in range(0, len(site), p):
            for column in range(site.shape[1]):
                overlap += site[row + bra, column].conjugate() * site[row + ket, column]
        density = (1 - _MIXED) * overlap + _MIXED / p * (bra == ket)
        for mu in range(count):
            for nu in range(count):
                if mirror == COMPLEX or (mu == Y) == (nu == Y):
                    metric[mu, nu] += (density * square[mu, nu, s]).real
    return metric
