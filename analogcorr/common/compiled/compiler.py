"""Compiling a kernel with numba, to object code that needs nothing of numba's to run."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, get_type_hints

import llvmlite.binding as llvm
import numba
from numba import types
from numba.extending import intrinsic, register_jitable

from analogcorr.common.compiled import loader
from analogcorr.common.compiled.signature import Constants, Leaf, Signature
from analogcorr.common.compiled.store import ObjectCode

# Without numba's memory manager, and with numpy's rule that a division by zero is no error, the
# code never calls back into numba or Python. Sums may be reordered and fused with products, as BLAS
# does too, while NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
}


@cache
def _allow_calls_to(function: Callable[..., Any]) -> None:
    """Tell numba, once, that compiled code may call a function, and is to inline it."""
    register_jitable(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(
        function
    )


class _Unpacker:
    """Writes the machine code that rebuilds a kernel's arguments from the words of
    `Signature.pack`.

    constants: the length of each constant axis.
    context, builder: numba's and LLVM's objects for the function that is being written.
    words: the address of the words, in that function.
    """

    def __init__(
        self,
        signature: Signature,
        constants: dict[str, int],
        context: Any,
        builder: Any,
        words: Any,
    ) -> None:
        self._signature, self._context, self._builder = signature, context, builder
        self._constants, self._words = constants, words
        self._leaves = enumerate(signature.leaves)

    def _word(self, index: int) -> Any:
        return self._builder.load(self._builder.gep(self._words, [self._integer(index)]))

    def _integer(self, value: int) -> Any:
        return self._context.get_constant(types.int64, value)

    def _length(self, axis: int | str) -> Any:
        """The length of an axis. One that is fixed becomes a constant, which LLVM can fold."""
        if isinstance(axis, int):
            return self._integer(axis)
        if axis in self._constants:
            return self._integer(self._constants[axis])
        return self._word(len(self._signature.leaves) + self._signature.axes.index(axis))

    def _array(self, array_type: Any, address: Any, axes: Sequence[int | str]) -> Any:
        """A C-contiguous array at an address."""
        array = self._context.make_array(array_type)(self._context, self._builder)
        shape = [self._length(axis) for axis in axes]
        item_bytes = self._integer(array_type.dtype.bitwidth // 8)
        strides = [item_bytes]
        for length in reversed(shape[1:]):
            strides.insert(0, self._builder.mul(strides[0], length))
        data = self._builder.inttoptr(address, array.data.type)
        self._context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=item_bytes, meminfo=None
        )
        return array._getvalue()

    def next_value(self, value_type: Any) -> Any:
        """A value of this type, made from the next leaves. A tuple's type lists its members'."""
        if hasattr(value_type, "types"):
            members = [self.next_value(member_type) for member_type in value_type.types]
            return self._context.make_tuple(self._builder, value_type, members)
        index, leaf = next(self._leaves)
        if leaf.shape is None:
            return self._builder.bitcast(
                self._word(index), self._context.get_value_type(value_type)
            )
        return self._array(value_type, self._word(index), leaf.shape)


def _numba_type(annotation: Any, leaves: Iterator[Leaf]) -> Any:
    """numba's type for an argument with this annotation, which is made of the next `leaves`."""
    if hasattr(annotation, "_fields"):
        members = [_numba_type(field, leaves) for field in get_type_hints(annotation).values()]
        return types.BaseTuple.from_types(members, annotation)
    leaf = next(leaves)
    number_type = getattr(types, leaf.dtype)
    if leaf.shape is None:
        return number_type
    return types.Array(number_type, len(leaf.shape), "C", readonly=not leaf.is_written)


def _entry_point(
    function: Callable[..., None], signature: Signature, constants: dict[str, int]
) -> Callable[[Any], None]:
    """A function that takes the address of the words of `Signature.pack`, and calls the kernel."""
    leaves = iter(signature.leaves)
    arguments_type = types.Tuple(
        [_numba_type(annotation, leaves) for annotation in signature.annotations.values()]
    )

    def type_and_code(_typing_context: Any, words: Any) -> Any:
        def write_code(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            return _Unpacker(signature, constants, context, builder, values[0]).next_value(
                arguments_type
            )

        return arguments_type(words), write_code

    unpack: Any = intrinsic(type_and_code)
    return lambda words: function(*unpack(words))


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """Let numba compile even if the user has set NUMBA_DISABLE_JIT to debug code of their own."""
    config: Any = numba.config
    was_disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
    try:
        yield
    finally:
        config.DISABLE_JIT = was_disabled


def _vectorise(module: Any) -> None:
    """Optimise an LLVM module again, and this time join like operations on neighbouring numbers
    into one instruction. numba leaves that out, and it makes a lookup a third quicker."""
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.slp_vectorization = True
    builder = llvm.create_pass_builder(loader.target_machine(), options)
    builder.getModulePassManager().run(module, builder)


def compile_kernel(
    function: Callable[..., None],
    callees: Sequence[Callable[..., Any]],
    signature: Signature,
    constants: Constants,
) -> ObjectCode:
    """Compile a kernel, with the `inlined` functions that it calls, for this processor and for
    these lengths of its constant axes."""
    for callee in (function, *callees):
        _allow_calls_to(callee)
    as_c_function = numba.cfunc(types.void(types.CPointer(types.int64)), **_OPTIONS)
    with _jit_enabled():
        compiled = as_c_function(_entry_point(function, signature, dict(constants)))

    module = llvm.parse_assembly(compiled.inspect_llvm())
    needed_elsewhere = [
        declared.name
        for declared in (*module.functions, *module.global_variables)
        if declared.is_declaration and not declared.name.startswith("llvm.")
    ]
    _vectorise(module)
    module.get_function(compiled.native_name).name = loader.ENTRY
    return ObjectCode(loader.target_machine().emit_object(module), not needed_elsewhere)
