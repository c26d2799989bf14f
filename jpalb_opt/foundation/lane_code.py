"""The machine code of `lanes`, as LLVM vectors. LLVM splits them to fit whatever registers the processor has."""

import hashlib
import operator
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from jpalb_opt.foundation.jit import F

BYTES = 64
_INDEX = ir.IntType(32)
_DIGEST = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 8 * BYTES // dtype.bitwidth
        super().__init__(f"Lanes({dtype})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count))


def define(function: F) -> F:
    """Give one of the functions of `lanes` the code that has its name here."""
    typer, code = _FUNCTIONS[function.__name__]
    type_callable(function)(lambda _: typer)
    lower_builtin(function, types.VarArg(types.Any))(code)
    vars(function)["machine_code"] = _DIGEST  # so that a Fingerprint covers this file
    return function


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: _Lanes) -> Any:
    """`value` as lanes; a number is repeated."""
    if isinstance(given, _Lanes):
        return value
    empty = ir.Constant(context.get_value_type(kind), ir.Undefined)
    one = builder.insert_element(empty, context.cast(builder, value, given, kind.dtype), _INDEX(0))
    return _pick(builder, one, [0] * kind.count)


def _pick(builder: Any, value: Any, places: Any) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INDEX, len(places)), list(places)))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    pairs = zip(values, signature.args, strict=True)
    return [_spread(context, builder, value, given, signature.return_type) for value, given in pairs]


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table = signature.args[0]
    array, lanes = context.data_model_manager[table], context.get_value_type(_Lanes(table.dtype)).as_pointer()
    row, column = (context.cast(builder, values[i], signature.args[i], types.intp) for i in (1, 2))
    data = array.get(builder, values[0], "data")
    if table.ndim == 3:  # the size of a row of pairs is known, so loops over them are worth unrolling
        return builder.gep(builder.bitcast(data, lanes), [builder.add(builder.add(row, row), column)], inbounds=True)
    # Code in lanes is vectorised already. Unrolling its short loops would slow both it and the compiler.
    builder.function.attributes.add("optsize")
    columns = builder.extract_value(array.get(builder, values[0], "shape"), 1)
    start = builder.gep(data, [builder.mul(row, columns)], inbounds=True)
    return builder.bitcast(builder.gep(start, [column], inbounds=True), lanes)


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=4)


def _item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    number = context.get_value_type(signature.return_type)
    return builder.load(builder.bitcast(_address(context, builder, signature, values), number.as_pointer()))


def _store(context: Any, builder: Any, signature: Any, values: Any, adding: bool = False) -> Any:
    address = _address(context, builder, signature, values)
    value = _spread(context, builder, values[3], signature.args[3], _Lanes(signature.args[0].dtype))
    builder.store(builder.fadd(builder.load(address, align=4), value) if adding else value, address, align=4)
    return context.get_dummy_value()


def _first(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (count,) = _operands(context, builder, signature, values)
    places = ir.Constant(count.type, [float(place) for place in range(count.type.count)])
    return builder.uitofp(builder.fcmp_ordered("<", places, count), count.type)


def _call(name: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, vector = signature.return_type, values[0].type
    name = f"llvm.{name}.v{kind.count}f{kind.dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector]), name), values)


def _winner(comparison: str, builder: Any, value: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, value, other), value, other)


def _each(combine: Callable[..., Any], context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return combine(builder, *_operands(context, builder, signature, values))


def _fold(combine: Callable[..., Any], context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (value,) = values
    while (count := value.type.count) > 1:
        low, high = _pick(builder, value, range(count // 2)), _pick(builder, value, range(count // 2, count))
        value = combine(builder, low, high)
    return builder.extract_element(value, _INDEX(0))


def _row_type(table: Any, row: Any, column: Any) -> Any:
    if isinstance(table, types.Array) and table.ndim in (2, 3) and table.layout == "C":
        return _Lanes(table.dtype) if isinstance(row, types.Integer) and isinstance(column, types.Integer) else None
    return None


def _stored_type(table: Any, row: Any, column: Any, value: Any) -> Any:
    return types.none if _common_type(_row_type(table, row, column), value) and table.mutable else None


def _same_type(value: Any) -> Any:
    return value if isinstance(value, _Lanes) else None


def _common_type(value: Any, other: Any) -> Any:
    for lanes, partner in ((value, other), (other, value)):
        if isinstance(lanes, _Lanes) and (partner == lanes or isinstance(partner, types.Float | types.Integer)):
            return lanes
    return None


_FUNCTIONS: dict[str, tuple[Any, Any]] = {
    "load": (_row_type, _load),
    "item": (lambda table, row, column: _row_type(table, row, column).dtype, _item),
    "store": (_stored_type, _store),
    "add": (_stored_type, partial(_store, adding=True)),
    "first": (lambda count: _Lanes(types.float64), _first),
    "sqrt": (_same_type, partial(_call, "sqrt")),
    "larger": (_common_type, partial(_each, partial(_winner, ">"))),
    "smaller": (_common_type, partial(_each, partial(_winner, "<"))),
    "total": (lambda value: value.dtype, partial(_fold, ir.IRBuilder.fadd)),
    "largest": (lambda value: value.dtype, partial(_fold, partial(_winner, ">"))),
}

for _function, _code in {abs: partial(_call, "fabs"), operator.neg: partial(_each, ir.IRBuilder.fneg)}.items():
    type_callable(_function)(lambda _: _same_type)
    lower_builtin(_function, _Lanes)(_code)
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        type_callable(_function)(lambda _: _common_type)
        for _kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
            lower_builtin(_function, *_kinds)(partial(_each, getattr(ir.IRBuilder, _instruction)))
