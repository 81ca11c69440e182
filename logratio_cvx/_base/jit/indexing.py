"""Index a contiguous array in a few instructions. It rests on numba's internals.

numba's general indexing emits thirty for each entry and a hundred for each row. LLVM reduces them
to the same code, but writing and reducing them is much of the time that compilation takes.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from numba.core import cgutils, ir, types
from numba.core.ir_utils import build_definitions
from numba.core.lowering import Lower


class DirectIndexing(Lower):
    """Reads and writes entries, and takes rows, of C-ordered arrays by integers."""

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if not self._is_direct(value, index):
            return super().lower_getitem(resty, expr, value, index, signature)
        address, result = self._address(value, index), signature.return_type
        is_view = isinstance(result, types.Array)
        item = self._view(value, address, result) if is_view else self.builder.load(address)
        return self.context.cast(self.builder, item, result, resty)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        array = self.typeof(target.name)
        if not self._is_direct(target, index) or len(self._index_types(index)) < array.ndim:
            return super().lower_setitem(target, index, value, signature)
        return self.builder.store(self._cast_var(value, array.dtype), self._address(target, index))

    def _index_types(self, index: Any) -> tuple[Any, ...]:
        kind = self.typeof(index.name)
        return tuple(kind) if isinstance(kind, types.BaseTuple) else (kind,)

    def _is_direct(self, array: Any, index: Any) -> bool:
        kind = self.typeof(array.name)
        return (
            type(kind) is types.Array
            and (kind.layout, kind.aligned) == ("C", True)
            and isinstance(kind.dtype, types.Float | types.Integer)
            and all(isinstance(each, types.Integer) for each in self._index_types(index))
            and not (self.context.enable_boundscheck or self.context.enable_nrt)
        )

    @cached_property
    def _assigned(self) -> Any:
        return build_definitions(self.func_ir.blocks)

    def _origins(self, variable: Any, seen: set[str]) -> Iterator[Any]:
        """Yield each expression that a variable is a copy of, or iterates over."""
        seen.add(variable.name)
        for value in self._assigned[variable.name]:
            is_item = getattr(value, "op", None) in ("pair_first", "iternext", "getiter")
            source = value.value if is_item else value
            if not isinstance(source, ir.Var):
                yield source
            elif source.name not in seen:
                yield from self._origins(source, seen)

    def _is_counter(self, index: Any) -> bool:
        """Whether an index only ever runs over a ``range(n)``, so that it is never negative.

        LLVM cannot always tell, and would then gather the entries of a vector one by one.
        """
        return all(
            getattr(origin, "op", None) == "call"
            and getattr(self.typeof(origin.func.name), "typing_key", None) is range
            and len(origin.args) == 1
            for origin in self._origins(index, set())
        )

    def _may_be_negative(self, index: Any, axis: int) -> bool:
        if not isinstance(self.typeof(index.name), types.BaseTuple):
            return not self._is_counter(index)
        return not all(
            getattr(value, "op", None) == "build_tuple" and self._is_counter(value.items[axis])
            for value in self._assigned[index.name]
        )

    def _field(self, array: Any, name: str, *axis: int) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        at = [model.get_field_position(name), *axis]
        return self.builder.extract_value(self.loadvar(array.name), at)

    def _address(self, array: Any, index: Any) -> Any:
        builder, given, kinds = self.builder, self.loadvar(index.name), self._index_types(index)
        is_tuple = isinstance(self.typeof(index.name), types.BaseTuple)
        offset = None
        for axis in range(self.typeof(array.name).ndim):
            length = self._field(array, "shape", axis)
            offset = builder.mul(offset, length) if axis else None
            if axis < len(kinds):
                at = builder.extract_value(given, axis) if is_tuple else given
                at = self.context.cast(builder, at, kinds[axis], types.intp)
                if kinds[axis].signed and self._may_be_negative(index, axis):
                    at = builder.select(
                        cgutils.is_neg_int(builder, at), builder.add(at, length), at
                    )
                offset = builder.add(offset, at) if axis else at
        return builder.gep(self._field(array, "data"), [offset])

    def _view(self, array: Any, address: Any, kind: Any) -> Any:
        builder, ndim = self.builder, self.typeof(array.name).ndim
        place = self.context.data_model_manager[kind].get_field_position
        view, count = self.context.get_constant_null(kind), cgutils.intp_t(1)
        for axis, source in enumerate(range(ndim - kind.ndim, ndim)):
            length, stride = (self._field(array, name, source) for name in ("shape", "strides"))
            view = builder.insert_value(view, length, [place("shape"), axis])
            view = builder.insert_value(view, stride, [place("strides"), axis])
            count = builder.mul(count, length)
        kept = {name: self._field(array, name) for name in ("meminfo", "parent", "itemsize")}
        for name, field in (kept | {"nitems": count, "data": address}).items():
            view = builder.insert_value(view, field, place(name))
        return view
