"""Compiles LLVM's intermediate representation (IR) for this processor.

The machine code is kept beside JAX's own cache.
"""

import contextlib
import ctypes
import hashlib
import itertools
import os
import tempfile
import threading
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from heliant.system import compile_cache

_POINTER, _INT32 = ctypes.c_void_p, ctypes.c_int32
# The older linker may put code too far from its constants for short addresses. The newer does not.
_NEW_LINKER = os.name == "posix"
_serial = itertools.count()
_lock = threading.Lock()  # the target machine is shared


class CompiledKernel:
    """The machine code of a kernel's loop, loaded and ready to call.

    A call releases the interpreter's lock, so threads run it on all cores.
    """

    def __init__(self, text: str) -> None:
        with _lock:
            library = llvm.JITLibraryBuilder().add_object_img(_object_code(text))
            library = library.add_current_process().export_symbol("run")
            self._library = library.link(_linker(), f"kernel{next(_serial)}")
        self._run = ctypes.CFUNCTYPE(None, _POINTER, _POINTER, _INT32, _INT32)(self._library["run"])

    def __call__(
        self, words: np.ndarray, sums: Sequence[np.ndarray], first: int, last: int
    ) -> None:
        """Adds the rays from `first` up to `last` into `sums`. `words` is the shared buffer."""
        addresses = np.array([array.ctypes.data for array in sums], np.uintp)
        self._run(words.ctypes.data, addresses.ctypes.data, first, last)


@cache
def _processor() -> tuple[str, str]:
    """The name of this processor, and the list of its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # the platform does not list its features
        return llvm.get_host_cpu_name(), ""


@cache
def _target() -> llvm.TargetMachine:
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    addresses = {"reloc": "pic", "codemodel": "small"} if _NEW_LINKER else {"jit": True}
    return target.create_target_machine(name, features, opt=2, **addresses)


@cache
def _linker() -> llvm.LLJIT:
    _processor()
    return llvm.create_lljit_compiler(use_jit_link=_NEW_LINKER)


def _object_code(text: str) -> bytes:
    """The compiled IR, from the cache if that has a copy whose SHA-256 checksum holds."""
    if (folder := compile_cache.folder()) is None:
        return _compile(text)
    key = hashlib.sha256(repr((llvmlite.__version__, _processor(), text)).encode()).hexdigest()
    file = Path(folder, "simd", key)
    with contextlib.suppress(OSError):
        stored = file.read_bytes()
        if stored[:32] == hashlib.sha256(stored[32:]).digest():
            return stored[32:]
    compiled = _compile(text)
    with contextlib.suppress(OSError):  # a full or read-only cache only costs time
        file.parent.mkdir(parents=True, exist_ok=True)
        descriptor, temporary = tempfile.mkstemp(dir=file.parent)
        with os.fdopen(descriptor, "wb") as stream:
            stream.write(hashlib.sha256(compiled).digest() + compiled)
        Path(temporary).replace(file)
    return compiled


def _compile(text: str) -> bytes:
    """Optimises the IR with a few chosen passes, and emits its machine code."""
    target = _target()
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    module.verify()
    # LLVM's usual passes narrow the masks to bits, which then cost more than the arithmetic.
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_new_gvn_pass()
    passes.add_aggressive_dce_pass()
    passes.add_sinking_pass()
    passes.run(module, llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options()))
    return bytes(target.emit_object(module))
