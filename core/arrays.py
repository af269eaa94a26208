"""Array types, and the one way kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.errors import NumbaError
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

# Pieces of kernel signatures: contiguous float64 and int64 arrays by rank.
F1, F2, F3 = numba.float64[::1], numba.float64[:, ::1], numba.float64[:, :, ::1]
I1, I2 = numba.int64[::1], numba.int64[:, ::1]
FLOAT, INT, BOOL = numba.float64, numba.int64, numba.boolean

_Function = TypeVar("_Function", bound=Callable[..., Any])
# These let sums vectorise and fuse. None of them assumes away NaN or infinity.
_FAST_MATH = {"contract", "reassoc", "nsz"}


def all_finite(array: Array) -> bool:
    """On a small array, counting takes a third of the time of `all`."""
    return bool(np.count_nonzero(np.isfinite(array)) == array.size)


def kernel(*arguments: Any, reorder: bool = False, links: bool = False) -> Callable[[_Function], _Function]:
    """Compile a function at import for exactly these argument types, and cache it on disk.

    Division by zero gives inf or NaN, as in numpy. `reorder` allows sums to be reassociated.
    Numba notices a change to a kernel's own file only: keep a kernel and the kernels it calls together,
    or call them through `core.kalman.linking` and say `links`, so that it is compiled after them.
    """
    jit = numba.njit(
        arguments, cache=True, error_model="numpy", no_cfunc_wrapper=True, fastmath=_FAST_MATH if reorder else False
    )

    def compiled(function: _Function) -> _Function:
        try:
            return jit(function)
        except NumbaError:
            raise
        except Exception:  # a damaged cache file can make unpickling raise nearly anything
            FunctionCache(function).flush()
            return jit(function)

    return compiled


def step(function: _Function) -> _Function:
    """Compile a part of a kernel, to be inlined there. It may not allocate, so it skips reference counting."""
    return numba.njit(
        forceinline=True, _nrt=False, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True
    )(function)
