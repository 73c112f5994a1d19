"""Matrix products for use inside kernels, on arrays of any number of axes.

A tensor contraction is a matrix product once its axes are grouped. numba takes a tenth of a second
to compile each ``reshape``, ``view`` and ``dot`` that would say so. Here the caller gives the sizes
of the groups, and the compiled form is one call of SciPy's BLAS. With numba's own ``dot`` a whole
point at small bonds takes 40% longer. The plain function runs where the compiler is off.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address, lower_builtin, type_callable

from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.jit import inner_kernel

_AS_IS, _TRANSPOSED, _ADJOINT = b"NTC"
#: How the two factors are taken, in BLAS's letters: as it is (N), transposed (T) or adjoint (C).
NN = _AS_IS, _AS_IS
NT = _AS_IS, _TRANSPOSED
NC = _AS_IS, _ADJOINT
TN = _TRANSPOSED, _AS_IS
CN = _ADJOINT, _AS_IS

# They are linked by name, and not by address, so that the kernels which call them can be cached.
for _name in ("dgemm", "zgemm"):
    add_symbol(
        f"erasure_tn_{_name}", get_cython_function_address("scipy.linalg.cython_blas", _name)
    )


def multiply(
    out: Array, first: Array, second: Array, sizes: tuple[int, ...], form: tuple[int, int]
) -> None:
    """Write ``first @ second`` to the start of ``out``. All three must be contiguous.

    A real ``first`` may multiply a complex ``second`` that is taken as it is. A real ``out`` of
    two complex factors needs the form ``NC``, and gets the real part.

    Args:
        out: Receives the product, row by row.
        first: Its leading entries are the first factor.
        second: The same for the second.
        sizes: The product's rows, the length of the sum, and the product's columns. Two more may
            follow: the lengths of the factors' rows as stored, if only their starts are used.
        form: How the factors are taken.
    """

    def factor(array: Array, rows: int, columns: int, taken: int, length: int) -> Array:
        if taken != _AS_IS:
            matrix = factor(array, columns, rows, _AS_IS, length).T
            return matrix.conj() if taken == _ADJOINT else matrix
        return array.ravel()[: rows * (length or columns)].reshape(rows, -1)[:, :columns]

    rows, inner, columns, *lengths = (*sizes, 0, 0)
    result = factor(first, rows, inner, form[0], lengths[0])
    result = result @ factor(second, inner, columns, form[1], lengths[1])
    out.ravel()[: rows * columns] = (result if np.iscomplexobj(out) else result.real).ravel()


@inner_kernel
def product(first: Array, second: Array, form: tuple[int, int]) -> Array:
    """The product of two contiguous matrices that are taken in this ``form``, as a new one."""
    rows, inner = first.shape if form[0] == _AS_IS else (first.shape[1], first.shape[0])
    columns = second.shape[1] if form[1] == _AS_IS else second.shape[0]
    out = np.zeros((rows, columns), dtype=second.dtype)
    if out.size and inner:
        multiply(out, first, second, (rows, inner, columns), form)
    return out


def _is_complex(array: Any) -> bool:
    return isinstance(array.dtype, types.Complex)


@type_callable(multiply)  # type: ignore[untyped-decorator]
def _typer(context: Any) -> Any:
    def result(out: Any, first: Any, second: Any, sizes: Any, form: Any) -> Any:
        fits = first.dtype == second.dtype or (_is_complex(out) and _is_complex(second))
        fits = fits and (_is_complex(second) or not _is_complex(out))
        contiguous = all(array.layout == "C" for array in (out, first, second))
        return types.none if fits and contiguous else None

    return result


@lower_builtin(multiply, *[types.Array] * 3, *[types.BaseTuple] * 2)  # type: ignore[untyped-decorator]
def _call_gemm(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """BLAS reads a matrix column by column, so it is asked for the transposed product."""
    kinds, word = signature.args, ir.IntType(32)
    out, first, second = (
        context.make_array(kind)(context, builder, array).data
        for kind, array in zip(kinds[:3], arguments, strict=False)
    )
    (rows, inner, columns, *lengths), form = (
        [builder.trunc(builder.extract_value(numbers, i), word) for i in range(len(kind))]
        for kind, numbers in zip(kinds[3:], arguments[3:], strict=True)
    )
    as_is = [builder.icmp_signed("==", taken, word(_AS_IS)) for taken in form]
    first_length, second_length = lengths or (
        builder.select(as_is[0], inner, rows),
        builder.select(as_is[1], columns, inner),
    )
    is_complex = [_is_complex(kind) for kind in kinds[:3]]

    def doubled(*numbers: Any) -> list[Any]:
        """Among real arrays, a complex one counts as real with rows of twice the length."""
        return [builder.add(each, each) for each in numbers]

    if is_complex == [True, False, True]:
        columns, second_length = doubled(columns, second_length)
    elif is_complex == [False, True, True]:
        inner, first_length, second_length = doubled(inner, first_length, second_length)
    one, zero = (ir.ArrayType(ir.DoubleType(), 2)([value, 0.0]) for value in (1.0, 0.0))

    def address(value: Any) -> Any:
        pointer = value
        if not isinstance(value.type, ir.PointerType):
            with builder.goto_entry_block():  # elsewhere a loop would fill the stack
                pointer = builder.alloca(value.type)
            builder.store(value, pointer)
        return builder.bitcast(pointer, ir.IntType(8).as_pointer())

    letters = [builder.trunc(taken, ir.IntType(8)) for taken in form[::-1]]
    values = [*letters, columns, rows, inner, one, second, second_length, first, first_length]
    pointers = [address(value) for value in (*values, zero, out, columns)]
    name = "erasure_tn_zgemm" if all(is_complex) else "erasure_tn_dgemm"
    kind = ir.FunctionType(ir.VoidType(), [each.type for each in pointers])
    gemm = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    builder.call(gemm, pointers)
    return context.get_dummy_value()
