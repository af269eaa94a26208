"""Calls from one kernel to another by symbol.

Numba would otherwise optimise and cache a second copy of the callee inside its caller, which doubles the
time to compile and goes stale when the callee's file changes.
"""

from typing import Any

from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, is_jitted


def linked(callee: Any) -> Any:
    """A stand-in for a kernel, for use inside kernels declared with `links=True`."""
    if not is_jitted(callee):  # another process is compiling it
        return callee
    (compiled,) = callee.overloads.values()
    symbol, wanted = f"{callee.__module__}.{callee.__name__}", compiled.signature
    binding.add_symbol(symbol, compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))

    def generate(context: Any, builder: Any, _: Any, packed: Any) -> Any:
        convention = context.call_conv
        declared = convention.get_function_type(wanted.return_type, wanted.args)
        function = cgutils.get_or_insert_function(builder.module, declared, symbol)
        arguments = cgutils.unpack_tuple(builder, packed[0])
        status, result = convention.call_function(builder, function, wanted.return_type, wanted.args, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    @intrinsic
    def call(_: Any, *arguments: Any) -> Any:
        return wanted.return_type(types.StarArgTuple.from_types(wanted.args)), generate

    return call
