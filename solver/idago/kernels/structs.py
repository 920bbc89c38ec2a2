"""Named arrays that kernels hand on as one pointer.

numba passes a tuple by value, which is seven words or more for each array in it. With a hundred
arrays, such calls take minutes to compile. A `Struct` instead keeps a table of its arrays'
addresses and shapes, and a numba extension type reads each field from that table.
"""

from dataclasses import dataclass, fields
from typing import Any, dataclass_transform

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

_WORDS = 4
"""For each field: its value or address, and an array's shape."""


@dataclass_transform()
class Struct:
    """A frozen dataclass of contiguous arrays, numbers and other structs."""

    address: int
    _numba_type_: Any

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False)(cls)

    def __post_init__(self) -> None:
        values = {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]
        table = np.zeros((len(values), _WORDS), dtype=np.int64)
        for row, value in zip(table, values.values(), strict=True):
            if isinstance(value, np.ndarray):
                assert value.flags.c_contiguous
                row[: 1 + value.ndim] = value.ctypes.data, *value.shape
            elif isinstance(value, float):
                row.view(float)[0] = value
            else:
                row[0] = value.address if isinstance(value, Struct) else value
        kind = _Type(type(self).__name__, tuple((n, numba.typeof(v)) for n, v in values.items()))
        vars(self).update(_table=table, address=table.ctypes.data, _numba_type_=kind)


class _Type(types.Type):
    def __init__(self, name: str, members: tuple[tuple[str, Any], ...]) -> None:
        self.members = members
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, self.members


register_model(_Type)(models.OpaqueModel)


@infer_getattr
class _Members(AttributeTemplate):  # type: ignore[misc]
    key = _Type

    def generic_resolve(self, struct: _Type, name: str) -> Any:
        return dict(struct.members).get(name)


@lower_getattr_generic(_Type)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, struct: _Type, table: Any, name: str) -> Any:
    first = _WORDS * [member for member, _ in struct.members].index(name)
    kind = dict(struct.members)[name]

    def word(offset: int, of_type: Any) -> Any:
        place = builder.bitcast(
            builder.gep(table, [cgutils.intp_t(8 * (first + offset))]), of_type.as_pointer()
        )
        value = builder.load(place)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if not isinstance(kind, types.Array):
        return word(0, context.get_value_type(kind))
    array, item = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    shape = [word(1 + axis, cgutils.intp_t) for axis in range(kind.ndim)]
    strides = [cgutils.intp_t(context.get_abi_sizeof(item))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    data = word(0, item.as_pointer())
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


@unbox(_Type)  # type: ignore[untyped-decorator]
def _unbox(_: _Type, struct: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(struct, "address")
    table = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(table)
