"""Vector instructions, four doubles at a time, written as LLVM intrinsics.

Rows here are a few vectors long. LLVM's own vectoriser gives up on them, and its unroller adds more set-up
than they have work, so these loops ask for exactly the code they need. Arrays are addressed by flat offset,
and their rows are padded with zeros to a multiple of LANES.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_LANE, _OFFSET = ir.IntType(32), ir.IntType(64)
_ZEROS = ir.Constant(_VECTOR, [0.0] * LANES)
_INT, _FLOAT = types.int64, types.float64


@register_jitable
def padded(size: int) -> int:
    return -(-size // LANES) * LANES


class _Emitter:
    """Writes instructions. An array argument arrives in `arguments` as a pointer to its data."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.builder = builder
        self.arguments = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]

    def at(self, pointer: Any, *offsets: Any) -> Any:
        for offset in offsets:
            pointer = self.builder.gep(pointer, [offset])
        return pointer

    def load(self, pointer: Any, *offsets: Any) -> Any:
        return self.builder.load(self.builder.bitcast(self.at(pointer, *offsets), _VECTOR.as_pointer()), align=8)

    def store(self, vector: Any, pointer: Any, *offsets: Any) -> None:
        self.builder.store(vector, self.builder.bitcast(self.at(pointer, *offsets), _VECTOR.as_pointer()), align=8)

    def shuffle(self, first: Any, second: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_LANE, LANES), order))

    def spread(self, number: Any) -> Any:
        single = self.builder.insert_element(_ZEROS, number, _LANE(0))
        return self.shuffle(single, single, [0] * LANES)

    def times_plus(self, a: Any, b: Any, c: Any) -> Any:
        return self.builder.fadd(self.builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

    def accumulator(self) -> Any:
        return cgutils.alloca_once_value(self.builder, _ZEROS)

    def accumulate(self, total: Any, a: Any, b: Any) -> None:
        self.builder.store(self.times_plus(a, b, self.builder.load(total)), total)

    @contextmanager
    def loop(self, stop: Any, stride: int = LANES) -> Iterator[Any]:
        """Counts from 0 to below `stop`, and is never unrolled."""
        builder = self.builder
        with builder.if_then(builder.icmp_signed(">", stop, _OFFSET(0))):
            entry, body, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
            builder.branch(body)
            builder.position_at_end(body)
            index = builder.phi(_OFFSET)
            yield index
            following = builder.add(index, _OFFSET(stride))
            index.add_incoming(_OFFSET(0), entry)
            index.add_incoming(following, builder.block)
            again = builder.cbranch(builder.icmp_signed("<", following, stop), body, after)
            module = builder.module
            identity = module.add_metadata([f"loop {len(module.metadata)}"])
            identity.operands = (identity, module.add_metadata(["llvm.loop.unroll.disable"]))
            again.set_metadata("llvm.loop", identity)
            builder.position_at_end(after)


def _code(write: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = _Emitter(context, builder, signature, arguments)
        return write(emit, *emit.arguments) or context.get_dummy_value()

    return generate


@intrinsic
def copy(_: Any, target: Any, to: Any, source: Any, at: Any, count: Any) -> Any:
    def write(emit: _Emitter, target: Any, to: Any, source: Any, at: Any, count: Any) -> None:
        with emit.loop(count) as i:
            emit.store(emit.load(source, at, i), target, to, i)

    return types.none(target, _INT, source, _INT, _INT), _code(write)


@intrinsic
def clear(_: Any, target: Any, to: Any, count: Any) -> Any:
    def write(emit: _Emitter, target: Any, to: Any, count: Any) -> None:
        with emit.loop(count) as i:
            emit.store(_ZEROS, target, to, i)

    return types.none(target, _INT, _INT), _code(write)


@intrinsic
def scale(_: Any, target: Any, to: Any, a: Any, source: Any, at: Any, count: Any) -> Any:
    """target = a * source."""

    def write(emit: _Emitter, target: Any, to: Any, a: Any, source: Any, at: Any, count: Any) -> None:
        with emit.loop(count) as i:
            emit.store(emit.builder.fmul(emit.spread(a), emit.load(source, at, i)), target, to, i)

    return types.none(target, _INT, _FLOAT, source, _INT, _INT), _code(write)


@intrinsic
def add_scaled(_: Any, target: Any, to: Any, a: Any, source: Any, at: Any, count: Any) -> Any:
    """target += a * source."""

    def write(emit: _Emitter, target: Any, to: Any, a: Any, source: Any, at: Any, count: Any) -> None:
        with emit.loop(count) as i:
            emit.store(
                emit.times_plus(emit.spread(a), emit.load(source, at, i), emit.load(target, to, i)), target, to, i
            )

    return types.none(target, _INT, _FLOAT, source, _INT, _INT), _code(write)


def _mixer(adding: bool) -> Any:
    @intrinsic
    def mix(_: Any, target: Any, to: Any, source: Any, a: Any, first: Any, b: Any, second: Any, count: Any) -> Any:
        def write(
            emit: _Emitter, target: Any, to: Any, source: Any, a: Any, first: Any, b: Any, second: Any, count: Any
        ) -> None:
            with emit.loop(count) as i:
                one = emit.builder.fmul(emit.spread(a), emit.load(source, first, i))
                both = emit.times_plus(emit.spread(b), emit.load(source, second, i), one)
                emit.store(emit.builder.fadd(both, emit.load(target, to, i)) if adding else both, target, to, i)

        return types.none(target, _INT, source, _FLOAT, _INT, _FLOAT, _INT, _INT), _code(write)

    return mix


# target = a * one row of source + b * another, and target += that.
mix, add_mix = _mixer(False), _mixer(True)


@intrinsic
def dot(_: Any, first: Any, at: Any, second: Any, other_at: Any, count: Any) -> Any:
    def write(emit: _Emitter, first: Any, at: Any, second: Any, other_at: Any, count: Any) -> Any:
        builder, total = emit.builder, emit.accumulator()
        with emit.loop(count) as i:
            emit.accumulate(total, emit.load(first, at, i), emit.load(second, other_at, i))
        a, b, c, d = (builder.extract_element(builder.load(total), _LANE(i)) for i in range(LANES))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return _FLOAT(first, _INT, second, _INT, _INT), _code(write)


def _transposer(average: bool) -> Any:
    @intrinsic
    def transpose(_: Any, target: Any, to: Any, source: Any, at: Any, width: Any) -> Any:
        def write(emit: _Emitter, target: Any, to: Any, source: Any, at: Any, width: Any) -> None:
            rows = [emit.load(source, at, *[width] * i) for i in range(LANES)]
            upper, lower = (
                [emit.shuffle(a, b, [i, i + 4, i + 2, i + 6]) for i in (0, 1)] for a, b in (rows[:2], rows[2:])
            )
            columns = [emit.shuffle(upper[i], lower[i], [j, j + 1, j + 4, j + 5]) for j in (0, 2) for i in (0, 1)]
            for i, (row, column) in enumerate(zip(rows, columns, strict=True)):
                if average:
                    column = emit.builder.fmul(emit.builder.fadd(row, column), ir.Constant(_VECTOR, [0.5] * LANES))
                emit.store(column, target, to, *[width] * i)

        return types.none(target, _INT, source, _INT, _INT), _code(write)

    return transpose


# A 4 by 4 block of matrices `width` wide: its transpose, and the mean of it and its transpose.
transpose_block, symmetrise_block = _transposer(False), _transposer(True)


@intrinsic
def multiply_tile(_: Any, target: Any, left: Any, right: Any, rows: Any, columns: Any, inner: Any, width: Any) -> Any:
    """A tile of target = left right, all `width` wide. `rows` are four row offsets, `columns` two vector offsets.

    Eight sums in flight keep both multiply-add units busy.
    """

    def write(
        emit: _Emitter, target: Any, left: Any, right: Any, rows: Any, columns: Any, inner: Any, width: Any
    ) -> None:
        builder = emit.builder
        rows, columns = cgutils.unpack_tuple(builder, rows), cgutils.unpack_tuple(builder, columns)
        totals = [[emit.accumulator() for _ in columns] for _ in rows]
        with emit.loop(inner, 1) as i:
            vectors = [emit.load(right, builder.mul(i, width), column) for column in columns]
            for row, its_totals in zip(rows, totals, strict=True):
                weight = emit.spread(builder.load(emit.at(left, row, i)))
                for total, vector in zip(its_totals, vectors, strict=True):
                    emit.accumulate(total, weight, vector)
        for row, its_totals in zip(rows, totals, strict=True):
            for column, total in zip(columns, its_totals, strict=True):
                emit.store(builder.load(total), target, row, column)

    return types.none(target, left, right, types.UniTuple(_INT, 4), types.UniTuple(_INT, 2), _INT, _INT), _code(write)
