"""Shorter LLVM code for what kernels do most: index an array, and compute with numbers.

An index is never negative, so none is wrapped around. With ``NUMBA_BOUNDSCHECK``, one that is
raises an ``IndexError``.
"""

from typing import Any

from numba import extending, types
from numba.core import cgutils
from numba.core.lowering import Lower

_intrinsic: Any = extending.intrinsic


class LeanLower(Lower):
    """Leaves every other statement to Numba."""

    def incref(self, numba_type: Any, value: Any) -> None:
        pass

    decref = incref

    def lower_expr(self, result_type: Any, expr: Any) -> Any:
        if expr.op in ("getitem", "static_getitem"):
            index = expr.index if expr.op == "getitem" else expr.index_var
            if index is not None and self._is_plain(expr.value, index):
                return self._get_item(expr.value, index, result_type)
        return super().lower_expr(result_type, expr)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        array_type = self.typeof(array.name)
        if not self._is_plain(array, index) or self._n_indices(index) < array_type.ndim:
            return super().lower_setitem(array, index, value, signature)
        item = self._cast(value, array_type.dtype)
        model = self.context.data_model_manager[array_type.dtype]
        return self.builder.store(model.as_data(self.builder, item), self._address(array, index))

    def lower_binop(self, result_type: Any, expr: Any, operator: Any) -> Any:
        signature = self.fndesc.calltypes[expr]
        if not all(type(side) in (types.Integer, types.Float) for side in signature.args):
            return super().lower_binop(result_type, expr, operator)
        sides = list(map(self._cast, (expr.lhs, expr.rhs), signature.args))
        result = self.context.get_function(operator, signature)(self.builder, sides)
        return self.context.cast(self.builder, result, signature.return_type, result_type)

    def _cast(self, variable: Any, numba_type: Any) -> Any:
        value = self.loadvar(variable.name)
        return self.context.cast(self.builder, value, self.typeof(variable.name), numba_type)

    def _index_types(self, index: Any) -> tuple[Any, ...]:
        index_type = self.typeof(index.name)
        is_tuple = isinstance(index_type, types.BaseTuple)
        return tuple(index_type) if is_tuple else (index_type,)

    def _n_indices(self, index: Any) -> int:
        return len(self._index_types(index))

    def _is_plain(self, array: Any, index: Any) -> bool:
        """Whether integers index a C-contiguous array."""
        array_type = self.typeof(array.name)
        is_array = isinstance(array_type, types.Array) and array_type.layout == "C"
        return is_array and all(isinstance(one, types.Integer) for one in self._index_types(index))

    def _field(self, array: Any, name: str, *axis: int) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        position = [model.get_field_position(name), *axis]
        return self.builder.extract_value(self.loadvar(array.name), position)

    def _address(self, array: Any, index: Any) -> Any:
        builder = self.builder
        index_types = self._index_types(index)
        packed = self.loadvar(index.name)
        is_tuple = isinstance(self.typeof(index.name), types.BaseTuple)
        indices = cgutils.unpack_tuple(builder, packed) if is_tuple else [packed]
        offset = None
        for axis in range(self.typeof(array.name).ndim):
            if axis:
                offset = builder.mul(offset, self._field(array, "shape", axis), flags=["nsw"])
            if axis < len(indices):
                at = self.context.cast(builder, indices[axis], index_types[axis], types.intp)
                if self.context.enable_boundscheck:
                    cgutils.do_boundscheck(
                        self.context, builder, at, self._field(array, "shape", axis)
                    )
                offset = builder.add(offset, at, flags=["nsw"]) if axis else at
        return builder.gep(self._field(array, "data"), [offset], inbounds=True)

    def _get_item(self, array: Any, index: Any, result_type: Any) -> Any:
        builder, array_type = self.builder, self.typeof(array.name)
        address, first = self._address(array, index), self._n_indices(index)
        if first == array_type.ndim:
            item_type = array_type.dtype
            item = self.context.unpack_value(builder, item_type, address)
            return self.context.cast(builder, item, item_type, result_type)
        view_type = array_type.copy(ndim=array_type.ndim - first)
        model = self.context.data_model_manager[view_type]
        view, size = model.get_value_type()(None), None
        for axis in range(view_type.ndim):
            for name in "strides", "shape":
                extent = self._field(array, name, first + axis)
                view = builder.insert_value(view, extent, [model.get_field_position(name), axis])
            size = builder.mul(size, extent) if axis else extent
        fields = {"data": address, "nitems": size, "itemsize": self._field(array, "itemsize")}
        for name, value in fields.items():
            view = builder.insert_value(view, value, model.get_field_position(name))
        return self.context.cast(builder, view, view_type, result_type)


def _choice(comparison: str) -> Any:
    """Of two numbers the second, if it compares so to the first."""

    def choose(typing: Any, first: Any, second: Any) -> Any:
        common = typing.unify_types(types.unliteral(first), types.unliteral(second))

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if isinstance(common, types.Float):
                compare = builder.fcmp_ordered
            else:
                compare = builder.icmp_signed if common.signed else builder.icmp_unsigned
            return builder.select(compare(comparison, args[1], args[0]), args[1], args[0])

        return common(common, common), generate

    return _intrinsic(choose)


@_intrinsic
def _truncated(typing: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.cast(builder, args[0], signature.args[0], types.intp)

    return types.intp(number), generate


# Numba compiles a function of its own for each use of these with new types.
SUBSTITUTES = {min: _choice("<"), max: _choice(">"), int: _truncated}
