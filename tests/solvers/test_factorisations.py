"""Our own factorisations and exponential, against the libraries' and closed forms."""

import numba
import numpy as np
import pytest
import scipy.linalg

from erasure_tn.numerics import banded, blas, cholesky, lapack
from erasure_tn.numerics.exponential import expm


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize(("rows", "columns", "rank"), [(2, 1, 1), (8, 4, 4), (8, 8, 3), (6, 3, 0)])
@pytest.mark.parametrize("scale", [1e-200, 1.0])
def test_a_qr_has_an_isometry_at_any_rank_and_scale(kind, rows, columns, rank, scale):
    rng = np.random.default_rng(rank)
    left = rng.normal(size=(rows, rank, 2)) @ np.array([1, 1j if kind is complex else 0])
    matrix = left @ rng.normal(size=(rank, columns))
    isometry, right = lapack.positive_qr(scale * matrix.astype(kind))
    assert isometry.conj().T @ isometry == pytest.approx(np.eye(columns), abs=1e-13)
    assert isometry @ right / scale == pytest.approx(matrix, abs=1e-13)
    assert not np.tril(right, -1).any()
    assert right.diagonal() / scale == pytest.approx(np.abs(right.diagonal()) / scale, abs=1e-13)


def test_a_cholesky_factor_and_its_derivative_at_a_deficient_rank():
    root, moved = np.random.default_rng(0).normal(size=(2, 2, 4, 2)) @ [1, 1j]
    matrix, slope = root.conj().T @ root, root.conj().T @ moved + moved.conj().T @ root
    (rows,), (slopes,) = cholesky.factor(matrix[None].copy(), slope[None].copy())
    assert not rows[2:].any()
    assert rows.conj().T @ rows == pytest.approx(matrix)
    assert rows.conj().T @ slopes + slopes.conj().T @ rows == pytest.approx(slope)


def test_each_exponential_of_a_stack_is_scipys():
    matrix = np.random.default_rng(0).normal(size=(6, 6, 2)) @ [1, 1j]
    stack = np.array([0, 1e-9, 0.15, 1, 40])[:, None, None] * (matrix - matrix.conj().T - np.eye(6))
    for found, each in zip(expm(stack), stack, strict=True):
        assert found == pytest.approx(scipy.linalg.expm(each), rel=1e-11, abs=0)


def test_an_entry_at_the_end_of_a_long_faint_path_keeps_its_digits():
    chain = 1e-9 * (np.eye(5, k=-1) + np.eye(5, k=1)) - 7 * np.eye(5)
    assert expm(chain)[4, 0] == pytest.approx(1e-36 / 24 * np.exp(-7), rel=1e-12, abs=0)


def band_of(matrix, diagonals):
    size = len(matrix)
    rows = [np.pad(matrix.diagonal(-d), (0, min(d, size))) for d in range(diagonals)]
    return np.ascontiguousarray(np.transpose(rows))


def random_banded(rng, size, diagonals):
    lower = np.triu(np.tril(rng.normal(size=(size, size, 2)) @ [1, 1j]), 1 - diagonals)
    return lower + lower.conj().T


@pytest.mark.parametrize(("size", "diagonals"), [(1, 1), (3, 5), (9, 2), (14, 5)])
def test_the_banded_derivatives_of_log_det_are_the_dense_ones(size, diagonals):
    rng = np.random.default_rng(size)
    matrix, *changes = (random_banded(rng, size, diagonals) for _ in range(4))
    top, band = np.linalg.eigvalsh(matrix)[-1], band_of(matrix, diagonals)
    assert banded.factor_below(top - 1e-9, band) is None
    factor, whole = banded.factor_below(top + 0.01, band), (top + 0.01) * np.eye(size) - matrix
    inverted, inverse = banded.inverse(factor), np.linalg.inv(whole)
    assert inverted == pytest.approx(band_of(inverse, diagonals), abs=1e-9)
    bands = np.stack([band_of(change, diagonals) for change in changes], axis=-1)
    rows = np.stack([bands.real, bands.imag], axis=2)
    banded.to_hessian_factor(factor, inverted, rows)
    hessian = np.einsum("aij,bji->ab", *[inverse @ changes] * 2).real
    assert rows.reshape(-1, 3).T @ rows.reshape(-1, 3) == pytest.approx(hessian, rel=1e-8)


@numba.njit
def compiled_diagonalise(matrix):
    return lapack.diagonalise(matrix)


@pytest.mark.parametrize(
    "diagonalise", [lapack.diagonalise, compiled_diagonalise], ids=["plain", "compiled"]
)
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("size", [1, 7, 140])
def test_a_matrix_is_overwritten_with_what_diagonalises_it(diagonalise, kind, size):
    root = np.random.default_rng(0).normal(size=(size, size, 2)) @ [1, 1j if kind is complex else 0]
    matrix = root + root.conj().T
    values = diagonalise(back := matrix.copy())
    assert values == pytest.approx(np.linalg.eigvalsh(matrix), abs=1e-11)
    assert np.abs(back.conj().T * values @ back - matrix).max() < 1e-11
    with pytest.raises(np.linalg.LinAlgError):
        compiled_diagonalise(matrix * np.nan)


@numba.njit
def compiled_multiply(out, first, second, sizes, form):
    blas.multiply(out, first, second, sizes, form)


@pytest.mark.parametrize("multiply", [blas.multiply, compiled_multiply], ids=["plain", "compiled"])
@pytest.mark.parametrize(
    ("kinds", "forms"),
    [("rrr", "NN NT TN CN NC"), ("ccc", "NN NT TN CN NC"), ("crc", "NN TN"), ("rcc", "NC")],
)
def test_a_product_of_grouped_axes_is_numpys(multiply, kinds, forms):
    rng = np.random.default_rng(0)
    out, first, second = (
        rng.normal(size=(*shape, 2)) @ np.array([1, 1j if kind == "c" else 0])
        for kind, shape in zip(kinds, [(3, 5), (3, 4), (4, 5)], strict=True)
    )
    product = first @ second if kinds[0] == "c" else (first @ second).real
    for form in forms.split():
        stored = [
            np.ascontiguousarray({"N": factor, "T": factor.T, "C": factor.conj().T}[taken])
            for factor, taken in zip((first, second), form, strict=True)
        ]
        padded = [np.pad(each, ((0, 0), (0, 2)), constant_values=7) for each in stored]
        for factors, lengths in ((stored, ()), (padded, [each.shape[1] for each in padded])):
            out[:] = np.nan
            multiply(out, *factors, (3, 4, 5, *lengths), getattr(blas, form))
            assert out == pytest.approx(product)
