"""`Lanes`: twenty doubles that compiled code keeps in vector registers.

LLVM does not reliably vectorise loops this short, and never a call to `exp`. So the vector
instructions are stated here, as five blocks of four doubles, which LLVM maps to AVX, SSE or NEON.
The functions work only inside compiled code.
"""

import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from twin.model.arrays import Array

LANES = 20
_BLOCK = 4
_BLOCKS = LANES // _BLOCK
_DOUBLES = ir.VectorType(ir.DoubleType(), _BLOCK)
_INTEGERS = ir.VectorType(ir.IntType(64), _BLOCK)
_STORAGE = ir.ArrayType(_DOUBLES, _BLOCKS)
_INDEX = ir.IntType(32)

if TYPE_CHECKING:
    Lanes = Array  # the same arithmetic, as far as a type checker can tell
else:
    Lanes = "Lanes"


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _STORAGE)


_lanes = _LanesType()


def _split(builder: Any, value: Any) -> list[Any]:
    """The blocks of a `Lanes`; a scalar fills every lane."""
    if value.type == _STORAGE:
        return [builder.extract_value(value, block) for block in range(_BLOCKS)]
    return [_gather(builder, [value] * _BLOCK)] * _BLOCKS


def _join(builder: Any, blocks: Sequence[Any]) -> Any:
    value = _STORAGE(ir.Undefined)
    for index, block in enumerate(blocks):
        value = builder.insert_value(value, block, index)
    return value


def _gather(builder: Any, scalars: Sequence[Any]) -> Any:
    block = _DOUBLES(ir.Undefined)
    for index, scalar in enumerate(scalars):
        block = builder.insert_element(block, scalar, _INDEX(index))
    return block


def _shuffle(builder: Any, first: Any, second: Any, picks: Sequence[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, _BLOCK)(list(picks)))


def _pick(builder: Any, comparison: str, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, first, second), first, second)


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    """An operation, lane by lane, on two `Lanes` or on one and a scalar."""

    def typer(_: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(_split(builder, args[0]), _split(builder, args[1]), strict=True)
            return _join(builder, [emit(builder, *pair) for pair in pairs])

        operands = [kind if kind == _lanes else types.float64 for kind in (first, second)]
        return _lanes(*operands), generate

    return intrinsic(typer)


def _overload_operator(function: Any, instruction: str) -> None:
    # "contract" allows fused multiply-add; nothing is reordered.
    operation = _binary(
        lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])
    )

    def choose(first: Any, second: Any) -> Any:
        def apply(first: Any, second: Any) -> Any:
            return operation(first, second)

        return apply if _lanes in (first, second) else None

    overload(function, jit_options={"forceinline": True})(choose)


_overload_operator(operator.add, "fadd")
_overload_operator(operator.sub, "fsub")
_overload_operator(operator.mul, "fmul")
_overload_operator(operator.truediv, "fdiv")

_Binary = Callable[[Lanes, "Lanes | float"], Lanes]
minimum = cast(_Binary, _binary(lambda builder, a, b: _pick(builder, "<", a, b)))
maximum = cast(_Binary, _binary(lambda builder, a, b: _pick(builder, ">", a, b)))


def _scale_by_power_of_two(builder: Any, value: Any, rounded: Any) -> Any:
    exponent = builder.shl(builder.bitcast(rounded, _INTEGERS), _INTEGERS([52] * _BLOCK))
    return builder.bitcast(builder.add(builder.bitcast(value, _INTEGERS), exponent), _DOUBLES)


ROUNDER = 1.5 * 2.0**52
"""Adding this rounds a double to a whole number, which then stands in its lowest bits."""

scale_by_power_of_two = cast(_Binary, _binary(_scale_by_power_of_two))
"""`value * 2**n`, given `value` and `n + ROUNDER`. The result must be a normal number."""


def _block_pointers(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    start = builder.bitcast(builder.gep(data, [args[1]]), _DOUBLES.as_pointer())
    return [builder.gep(start, [_INDEX(block)]) for block in range(_BLOCKS)]


def _load(_: Any, array: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = _block_pointers(context, builder, signature, args)
        return _join(builder, [builder.load(pointer, align=8) for pointer in pointers])

    return (_lanes(array, types.intp), generate) if array == types.float64[::1] else None


def _store(_: Any, array: Any, start: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = _block_pointers(context, builder, signature, args)
        for pointer, block in zip(pointers, _split(builder, args[2]), strict=True):
            builder.store(block, pointer, align=8)
        return context.get_dummy_value()

    signature = types.none(array, types.intp, _lanes)
    return (signature, generate) if array == types.float64[::1] else None


def _lane(_: Any, value: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block, position = divmod(index.literal_value, _BLOCK)
        return builder.extract_element(_split(builder, args[0])[block], _INDEX(position))

    literal = isinstance(index, types.IntegerLiteral)
    return (types.float64(_lanes, index), generate) if literal else None


def _largest(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        best, *others = _split(builder, args[0])
        for block in others:
            best = _pick(builder, ">", best, block)
        for picks in ((2, 3, 0, 1), (1, 0, 3, 2)):
            best = _pick(builder, ">", best, _shuffle(builder, best, best, picks))
        return builder.extract_element(best, _INDEX(0))

    return types.float64(_lanes), generate


def _below(_: Any, value: Any, inlet: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        blocks = [_split(builder, args[1])[0], *_split(builder, args[0])]
        picks = [(3, 4, 5, 6)] * (_BLOCKS - 1) + [(3, 4, 5, 5)]
        return _join(
            builder, [_shuffle(builder, blocks[i], blocks[i + 1], p) for i, p in enumerate(picks)]
        )

    return _lanes(_lanes, types.float64), generate


def _above(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        blocks = _split(builder, args[0])
        blocks.append(blocks[-1])
        picks = [(1, 2, 3, 4)] * (_BLOCKS - 1) + [(1, 2, 3, 3)]
        return _join(
            builder, [_shuffle(builder, blocks[i], blocks[i + 1], p) for i, p in enumerate(picks)]
        )

    return _lanes(_lanes), generate


load = cast(Callable[[Array, int], Lanes], intrinsic(_load))
"""Twenty values of an array, from an index. Bounds are not checked."""

store = cast(Callable[[Array, int, Lanes], None], intrinsic(_store))

lane = cast(Callable[[Lanes, int], float], intrinsic(prefer_literal=True)(_lane))
"""One lane, by a constant index."""

largest = cast(Callable[[Lanes], float], intrinsic(_largest))

below = cast(Callable[[Lanes, float], Lanes], intrinsic(_below))
"""Each lane's lower neighbour, with the given value under the first.

The last lane gets the same neighbours as the one before it, here and in `above`. So the two stay
equal, which is the outlet's boundary condition.
"""

above = cast(Callable[[Lanes], Lanes], intrinsic(_above))
"""Each lane's upper neighbour."""
