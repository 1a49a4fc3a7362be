"""Makes CuPy call Python objects in place of CUDA. Only this process's memory is changed, and no file.

From 14.3, CuPy takes the address of each CUDA function from a capsule of `cuda.bindings` as it is imported,
so the capsules are pointed elsewhere first.

Up to 14.2 it links the runtime statically, so each of those functions is overwritten with a jump.
It opens the driver with `ctypes.CDLL`, so it is handed a look-alike.

A cubin does not hold its source, so that is noted as it passes through CuPy's compiler.
"""

import atexit
import ctypes
import importlib.util
import inspect
import mmap
import re
import subprocess
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

from .abi import CudaError, Status
from .driver import Driver
from .memory import allocate_poisoned
from .runtime import Runtime

_JUMP_BYTES = 12
_RETURN_SUCCESS = b"\x31\xc0\xc3"  # xor eax, eax; ret
_WORK_WITHOUT_GPU = ("cudaGetErrorName", "cudaGetErrorString", "cudaRuntimeGetVersion")

_libc = ctypes.CDLL(None, use_errno=True)
_callbacks: dict[int, Any] = {}  # by the address that jumps to each


def import_cupy_on(runtime: Runtime, driver: Driver) -> None:
    atexit.register(_stop_calling_python)
    extension = _runtime_extension()
    if b"cuda.bindings.cyruntime" in extension.read_bytes():
        _redirect_capsules("cuda.bindings.cyruntime", runtime, driver)
        _redirect_capsules("cuda.bindings.cydriver", driver, driver)
    else:
        _import_with_static_runtime(extension, runtime, driver)
    _note_sources(importlib.import_module("cupy.cuda.compiler"), driver)


def _redirect_capsules(module: str, api: Runtime | Driver, driver: Driver) -> None:
    set_pointer = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_size_t)(
        ("PyCapsule_SetPointer", ctypes.pythonapi)
    )
    for name, capsule in importlib.import_module(module).__pyx_capi__.items():
        if re.match(r"cu(da)?[A-Z]", name) and name not in _WORK_WITHOUT_GPU:
            set_pointer(capsule, _new_function(api, name, driver))


def _import_with_static_runtime(extension: Path, runtime: Runtime, driver: Driver) -> None:
    for name, address in _runtime_functions(extension).items():
        _redirect(address, runtime, name, driver)
    look_alike, open_library = _DriverLibrary(driver), ctypes.CDLL

    def open_any(name: str | None, *rest: Any, **options: Any) -> Any:
        return look_alike if name == "libcuda.so.1" else open_library(name, *rest, **options)

    with mock.patch("ctypes.CDLL", open_any):
        import cupy

        cupy.cuda.driver.moduleUnload(0)  # the first call looks up all the driver's functions


class _DriverLibrary:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver

    def __getattr__(self, name: str) -> Any:
        address = _new_function(self._driver, name, self._driver)
        setattr(self, name, ctypes.CFUNCTYPE(ctypes.c_int)(address))
        return getattr(self, name)


def _note_sources(compiler: Any, driver: Driver) -> None:
    compile_and_load = compiler._compile_with_cache_cuda

    def noting(source: str, options: tuple[str, ...], *rest: Any, **named: Any) -> Any:
        # From 14.3, the folders of CuPy's own headers are not yet among the options.
        lacks_folders = named.get("use_bundled_headers")
        driver.compiling = source, compiler._core.add_cupy_include_dirs(options) if lacks_folders else options
        try:
            return compile_and_load(source, options, *rest, **named)
        finally:
            driver.compiling = None

    compiler._compile_with_cache_cuda = noting


def _runtime_extension() -> Path:
    package = importlib.util.find_spec("cupy_backends")
    if package is None or package.origin is None:
        raise RuntimeError('The virtual GPU needs CuPy: pip install ".[test]"')
    (path,) = Path(package.origin).parent.glob("cuda/api/runtime.*.so")
    return path


def _runtime_functions(path: Path) -> dict[str, int]:
    """The addresses of the CUDA runtime's functions inside CuPy's extension module."""
    listing = subprocess.check_output(["nm", "--print-size", "--no-sort", path], text=True)
    found = re.findall(r"^(\w+) (\w+) [tT] (cuda[A-Z]\w+|PyInit_runtime)$", listing, re.MULTILINE)
    offsets = {name: int(offset, 16) for offset, size, name in found if int(size, 16) >= _JUMP_BYTES}
    if "cudaMalloc" not in offsets:
        raise RuntimeError("The virtual GPU needs CuPy's wheel for Linux x86-64")
    base = _address(ctypes.CDLL(str(path)).PyInit_runtime) - offsets.pop("PyInit_runtime")
    return {name: base + offset for name, offset in offsets.items() if name not in _WORK_WITHOUT_GPU}


def _new_function(api: Runtime | Driver, name: str, driver: Driver) -> int:
    """The address of a jump into Python, which can be overwritten when the interpreter stops."""
    address = allocate_poisoned(_JUMP_BYTES)
    _redirect(address, api, name, driver)
    return address


def _redirect(address: int, api: Runtime | Driver, name: str, driver: Driver) -> None:
    if name in api.idle_functions:
        _write_code(address, _RETURN_SUCCESS)
        return
    _callbacks[address] = _c_function(getattr(api, name, None) or _unsupported(name), driver)
    target = _address(_callbacks[address]).to_bytes(8, "little")
    _write_code(address, b"\x48\xb8" + target + b"\xff\xe0")  # mov rax, target; jmp rax


def _c_function(function: Callable[..., None], driver: Driver) -> Any:
    def returning_status(*arguments: Any) -> int:
        began = time.thread_time()
        try:
            function(*arguments)
        except CudaError as error:
            driver.last_error = str(error).encode()
            return error.status
        except BaseException:  # ctypes would swallow it and return an arbitrary status
            traceback.print_exc()
            return Status.UNKNOWN
        finally:
            driver.device.seconds += time.thread_time() - began
        return 0

    types = [p.annotation.__metadata__[0] for p in inspect.signature(function).parameters.values()]
    return ctypes.CFUNCTYPE(ctypes.c_int, *types)(returning_status)


def _unsupported(name: str) -> Callable[[], None]:
    def refuse() -> None:
        print(f"The virtual GPU has no {name}.", file=sys.stderr)  # the runtime's errors carry no message
        raise CudaError(Status.NOT_SUPPORTED, name)

    return refuse


def _stop_calling_python() -> None:
    """CuPy frees its memory and modules while the interpreter shuts down."""
    for address in _callbacks:
        _write_code(address, _RETURN_SUCCESS)


def _write_code(address: int, code: bytes) -> None:
    into_page = address % mmap.PAGESIZE
    access = mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC
    if _libc.mprotect(ctypes.c_size_t(address - into_page), ctypes.c_size_t(into_page + len(code)), access):
        raise OSError(ctypes.get_errno(), "the virtual GPU may not write code in this process")
    ctypes.memmove(address, code, len(code))


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0
