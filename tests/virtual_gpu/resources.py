"""What each kernel takes of a GPU, as NVRTC reports it. This needs CuPy's wheel, but no GPU and no driver."""

import hashlib
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpuelasto.backend.cache import cache_folder
from gpuelasto.backend.cuda import NVRTC_OPTIONS, compile_error, import_cupy
from gpuelasto.backend.cuda_versions import INSTALL_ADVICE
from gpuelasto.backend.source import Source
from gpuelasto.errors import BackendError

# CuPy adds these to a RawModule's own options. Flushing to zero affects single precision alone.
OPTIONS_FROM_CUPY = ("-ftz=true", "--device-as-default-execution-space")

_WARP = 32
_PARTITIONS = 4  # of a multiprocessor; a warp's registers come from one of them
_PARTITION_REGISTERS = 16384
_REGISTER_UNIT = 256  # a warp's registers are rounded up to this


@dataclass(frozen=True)
class Multiprocessor:
    """The limits of an architecture, from NVIDIA's headers cuda_occupancy.h and CCCL's arch_traits.h."""

    max_threads: int
    max_blocks: int
    shared_bytes: int
    reserved_bytes: int  # shared memory that the system takes for each block
    shared_unit: int  # a block's shared memory is rounded up to this

    def resident_blocks(self, threads: int, registers: int, shared_bytes: int) -> int:
        warps = _round_up(threads, _WARP) // _WARP
        warp_registers = _round_up(max(registers, 1) * _WARP, _REGISTER_UNIT)
        block_shared = _round_up(shared_bytes + self.reserved_bytes, self.shared_unit)
        return min(
            self.max_blocks,
            self.max_threads // _WARP // warps,
            _PARTITION_REGISTERS // warp_registers * _PARTITIONS // warps,
            self.shared_bytes // max(block_shared, 1),
        )


ARCHITECTURES = {
    75: Multiprocessor(1024, 16, 64 << 10, 0, 256),
    80: Multiprocessor(2048, 32, 164 << 10, 1024, 128),
    86: Multiprocessor(1536, 16, 100 << 10, 1024, 128),
    89: Multiprocessor(1536, 24, 100 << 10, 1024, 128),
    90: Multiprocessor(2048, 32, 228 << 10, 1024, 128),
    100: Multiprocessor(2048, 32, 228 << 10, 1024, 128),
    120: Multiprocessor(1536, 24, 100 << 10, 1024, 128),
}


@dataclass(frozen=True)
class KernelResources:
    architecture: int
    threads: int  # of a block
    registers: int  # of a thread
    spill_bytes: int  # stores and loads together
    stack_bytes: int  # of a thread: its spills, and arrays that could not be kept in registers
    shared_bytes: int  # of a block

    @property
    def resident_blocks(self) -> int:
        limits = ARCHITECTURES[self.architecture]
        return limits.resident_blocks(self.threads, self.registers, self.shared_bytes)

    @property
    def occupancy(self) -> float:
        """The share of a multiprocessor's threads that can be resident, from 0 to 1."""
        threads = self.resident_blocks * _round_up(self.threads, _WARP)
        return threads / ARCHITECTURES[self.architecture].max_threads


def kernel_resources(source: Source, architecture: int) -> dict[str, KernelResources]:
    """Compiles for sm_<architecture> as a launch would. Several threads may call it at once."""
    if architecture not in ARCHITECTURES:
        raise ValueError(f"the architecture must be one of {list(ARCHITECTURES)}, not {architecture!r}")
    nvrtc = import_cupy().cuda.nvrtc
    try:
        version = nvrtc.getVersion()
    except Exception as error:
        raise BackendError(f"NVRTC cannot be loaded. {INSTALL_ADVICE}") from error
    options = [*NVRTC_OPTIONS, *OPTIONS_FROM_CUPY, f"-arch=sm_{architecture}", "--ptxas-options=-v"]
    if version >= (12, 9):
        options.append("--no-cache")  # the report comes from the assembler, so that must run
    digest = hashlib.sha256(repr((version, options, source.text)).encode()).hexdigest()
    path = cache_folder() / f"{Path(source.file).stem}-sm_{architecture}-{digest[:24]}.log"
    if not (report := _read_report(path)):
        report = _compile(nvrtc, source, tuple(options))
        _write_report(path, report)
    return _parse(report, architecture, source.threads)


def _compile(nvrtc: Any, source: Source, options: tuple[str, ...]) -> str:
    program = nvrtc.createProgram(source.text, source.file, (), ())
    try:
        nvrtc.compileProgram(program, options)
        return str(nvrtc.getProgramLog(program))
    except nvrtc.NVRTCError as error:
        raise compile_error(source, nvrtc.getProgramLog(program)) from error
    finally:
        nvrtc.destroyProgram(program)


def _parse(report: str, architecture: int, threads: int) -> dict[str, KernelResources]:
    """A kernel's part of the report also covers the functions that it calls."""
    kernels = {}
    for part in report.split("Compiling entry function '")[1:]:
        kernels[part.partition("'")[0]] = KernelResources(
            architecture,
            threads,
            registers=_total(r"Used (\d+) registers", part),
            spill_bytes=_total(r"(\d+) bytes spill", part),
            stack_bytes=_total(r"(\d+) bytes stack frame", part),
            shared_bytes=_total(r"(\d+) bytes smem", part),
        )
    return kernels


def _total(pattern: str, text: str) -> int:
    return sum(map(int, re.findall(pattern, text)))


def _read_report(path: Path) -> str | None:
    """A stored report starts with its digest, so that a damaged one is made again."""
    try:
        digest, _, report = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    return report.decode() if digest == _digest(report) else None


def _write_report(path: Path, report: str) -> None:
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        aside = Path(folder) / path.name
        aside.write_bytes(_digest(report.encode()) + b"\n" + report.encode())
        aside.replace(path)


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _round_up(number: int, unit: int) -> int:
    return -(-number // unit) * unit
