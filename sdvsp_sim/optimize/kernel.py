"""How the Numba kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy"}


def kernel(function: _Function) -> _Function:
    """Compile once, keep the result on disk, and let other threads run meanwhile."""
    return cast(_Function, numba.njit(**_OPTIONS)(function))


def inner_kernel(function: _Function) -> _Function:
    """A kernel that makes no array, and so need not count references: that is slow in a loop."""
    options: dict[str, Any] = {**_OPTIONS, "_nrt": False}
    return cast(_Function, numba.njit(**options)(function))


def _minimum(_: Any, first: Any, second: Any) -> Any:
    """`min` of two floats, inside a kernel.

    A loop that stores a plain `min` is compiled to masked stores, on which AMD's processors are
    several times slower.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = values[0].type
        function = builder.module.declare_intrinsic(
            "llvm.minnum", [kind], ir.FunctionType(kind, [kind, kind])
        )
        return builder.call(function, values, fastmath=("nnan", "nsz"))

    return first(first, first), generate


smaller = cast(Callable[[Any, Any], Any], intrinsic(_minimum))
