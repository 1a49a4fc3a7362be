"""Builds kernel source into shared libraries with the host's C++ compiler."""

import ctypes
import hashlib
import os
import shlex
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from ..errors import BackendError
from .cache import cache_folder, sole_builder
from .source import Source

_MEND = (
    "Install one (apt install g++, dnf install gcc-c++, xcode-select --install), "
    "or name it in the environment variable CXX."
)
# No fast-math: the conservation laws rest on sums being evaluated as written.
_FLAGS = [
    "-std=c++17",
    "-O2",  # the kernels unroll and vectorise by themselves, and -O3 makes them slower
    "-ffp-contract=fast",
    "-fno-math-errno",
    "-fno-signed-zeros",  # lets a sum that starts at 0 drop its first addition
    "-fno-exceptions",  # nothing throws, and the code for it is slow to compile
    "-fPIC",
    "-shared",
    "-pthread",
    "-Wno-psabi",
]
# Interleaves a kernel's long chains of arithmetic, which Clang does unasked.
_GCC_FLAGS = ["-fschedule-insns", "-fsched-pressure"]
# GCC 12's vectoriser crashes on the code of some energies. A second try leaves it out, and the scheduler too.
_GCC_SAFE_FLAGS = ["-fno-tree-vectorize", "-fno-schedule-insns"]
_C_TYPES = {"float64": "double", "float32": "float", "int32": "int", "int64": "Offset"}


class HostCompiler:
    def __init__(self, command: tuple[str, ...], lanes: int | None) -> None:
        self.name = Path(command[0]).name
        for optional in (["-march=native"], []):
            probe = subprocess.run(
                [*command, *optional, "-x", "c++", "-dM", "-E", "-"], input="", capture_output=True, text=True
            )
            if probe.returncode == 0 and "__cplusplus" in probe.stdout:
                break
        else:
            raise BackendError(
                f"The cpu back end needs a C++ compiler, and {command[0]} does not work. {_MEND}"
            )
        self.lanes = lanes or (8 if "__AVX512F__" in probe.stdout else 4)
        # One lane only mirrors a GPU, for checks, where compiling takes longer than running.
        flags = _FLAGS + (["-O1"] if self.lanes == 1 else _GCC_FLAGS * ("__clang__" not in probe.stdout))
        self._command = [*command, *optional, *flags, f"-DHOST_LANES={self.lanes}"]
        # The macros name the compiler's version and the processor's features, for caches that machines share.
        self._identity = " ".join(self._command) + "".join(sorted(probe.stdout.splitlines()))

    def library_path(self, source: Source) -> Path:
        digest = hashlib.sha256((self._identity + source.text + _launchers(source)).encode()).hexdigest()
        return cache_folder() / f"{Path(source.file).stem}-{digest[:24]}.so"

    def load(self, source: Source) -> ctypes.CDLL:
        path = self.library_path(source)
        if not _is_whole(path):
            with sole_builder(path):
                if not _is_whole(path):
                    self._build(source, path)
        return ctypes.CDLL(str(path))

    def _build(self, source: Source, path: Path) -> None:
        """Builds aside and renames, so that a run never sees another's half-written library."""
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            built = Path(folder) / path.name
            result = self._compile(source, built, [])
            if "internal compiler error" in result.stderr:
                result = self._compile(source, built, _GCC_SAFE_FLAGS)
            if result.returncode:
                lines = [line for line in result.stderr.splitlines() if "error" in line][:5]
                raise BackendError(
                    "\n".join([f"{self.name} could not compile {source.file}:", *lines])
                    + "\nGCC 9 or Clang 12 or later is needed, and room in "
                    + f"{path.parent}. The environment variable CXX names another compiler."
                )
            library = built.read_bytes()
            built.write_bytes(library + hashlib.sha256(library).digest())
            built.replace(path)

    def _compile(self, source: Source, library: Path, flags: list[str]) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [*self._command, *flags, "-x", "c++", "-", "-o", str(library)],
            input=source.text + _launchers(source),
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env=os.environ | {"LC_ALL": "C"},  # The messages are searched for English words.
            start_new_session=True,  # Ctrl-C is for the run, which then stops in order
        )


def find_compiler(lanes: int | None = None) -> HostCompiler:
    named = shlex.split(os.environ.get("CXX", ""))
    for command in [named] if named else [["g++"], ["clang++"], ["c++"]]:
        if path := shutil.which(command[0]):
            return _compiler((path, *command[1:]), lanes)
    missing = f"{named[0]} (from CXX) was not found" if named else "none was found"
    raise BackendError(f"The cpu back end needs a C++ compiler, and {missing}. {_MEND}")


@cache
def _compiler(command: tuple[str, ...], lanes: int | None) -> HostCompiler:
    return HostCompiler(command, lanes)


def _is_whole(path: Path) -> bool:
    """Loading a damaged library would crash, so each ends in its own checksum."""
    content = path.read_bytes() if path.exists() else b""
    return content[-32:] == hashlib.sha256(content[:-32]).digest()


def _launchers(source: Source) -> str:
    """For each kernel, a C function that takes its arguments in a struct and runs a range of blocks."""
    text = ""
    for name, parameters in source.kernels.items():
        fields = " ".join(
            f"{'AnyPointer' if p.is_array else _C_TYPES[p.dtype.name]} {p.name};" for p in parameters
        )
        arguments = ", ".join(f"a.{p.name}" for p in parameters)
        text += f"""
struct Arguments_{name} {{ {fields} }};
extern "C" void blocks_of_{name}(const Arguments_{name}* given, int begin, int end) {{
  const Arguments_{name} a = *given;
  for (int block = begin; block < end; block++) {name}(block, {arguments});
}}
"""
    return text
