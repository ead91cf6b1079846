"""Lets compiled functions pass a named tuple by its address.

Numba passes a tuple as all of its parts, which for the machine are some five hundred words in every call. That
doubles the time to compile, and costs a third of a small plant's step. Code reads a shared tuple as it would any other.
"""

# mypy: disable-error-code="misc,untyped-decorator"

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from numba import extending, types
from numba.core import cgutils
from numba.core.datamodel import models
from numba.core.typing.templates import AttributeTemplate

T = TypeVar("T")


def shared(value: T) -> T:
    """`value`, which in compiled code is its address. It is good until the calling function returns."""
    return value


class _Shared(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"shared({target})")


@extending.register_model(_Shared)
class _Address(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Shared) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@extending.type_callable(shared)
def _type_of_call(context: Any) -> Callable[[Any], _Shared]:
    return lambda value: _Shared(value)


@extending.lower_builtin(shared, types.BaseNamedTuple)
def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])


@extending.infer_getattr
class _TypeOfField(AttributeTemplate):
    key = _Shared

    def generic_resolve(self, kind: _Shared, name: str) -> Any:
        field = kind.target[kind.target.fields.index(name)]
        return _Shared(field) if isinstance(field, types.BaseNamedTuple) else field


@extending.lower_getattr_generic(_Shared)
def _field(context: Any, builder: Any, kind: _Shared, address: Any, name: str) -> Any:
    place = kind.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, address, 0, place)
    return field if isinstance(kind.target[place], types.BaseNamedTuple) else builder.load(field)
