"""Turning a kernel's object code into a function that Python can call."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm

# The name of the one function in each kernel's object code.
ENTRY = "analogcorr_kernel"

# Machine code lives only as long as the engine that has loaded it.
_engines: list[Any] = []


@cache
def _processor() -> tuple[str, str]:
    """LLVM's name for this machine's processor, and the list of its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system.
        features = ""
    return llvm.get_host_cpu_name(), features


def target_description() -> tuple[str, ...]:
    """All that must be the same for object code from another process to run in this one."""
    return llvmlite.__version__, llvm.get_process_triple(), *_processor()


def target_machine() -> Any:
    """LLVM's description of this machine, for making object code and for loading it."""
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, features, opt=2, codemodel="jitdefault", jit=True)


def load(object_code: bytes) -> Callable[[bytes], None]:
    """A function that runs the object code on the words of `Signature.pack`. Calling it releases
    the interpreter's lock."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
    engine.finalize_object()
    _engines.append(engine)
    return ctypes.CFUNCTYPE(None, ctypes.c_char_p)(engine.get_function_address(ENTRY))
