"""Named tuples that are passed by address. This rests on Numba's internals, and may not load."""

from typing import Any

from numba import extending, types
from numba.core.typing.templates import AttributeTemplate

from ._llvm import INT32, on_stack

_intrinsic: Any = extending.intrinsic


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")


@extending.register_model(_Reference)
class _ReferenceModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@extending.infer_getattr
class _ReferenceFields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: Any, name: str) -> Any:  # type: ignore[override]
        field = reference.target[reference.target.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@extending.lower_getattr_generic(_Reference)
def _get_field(context: Any, builder: Any, reference: Any, pointer: Any, name: str) -> Any:
    position = reference.target.fields.index(name)
    address = builder.gep(pointer, [INT32(0), INT32(position)], inbounds=True)
    if isinstance(reference.target[position], types.BaseNamedTuple):
        return address
    field = builder.load(address)
    if context.enable_nrt:  # the caller will release it
        context.nrt.incref(builder, reference.target[position], field)
    return field


@_intrinsic
def by_reference(typing: Any, record: Any) -> Any:
    """A named tuple that a call passes as one address, and not as seven words for each array.

    It offers its fields by name, and lives as long as the function that made it.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return on_stack(builder, args[0])

    return _Reference(record)(record), generate
