"""The trial cases with other C++ compilers, at each SIMD width and for other processors.

OTHER_COMPILERS lists their paths, with spaces between. The usual compiler gives the answers to match.
"""

import os
import platform
import subprocess
from pathlib import Path

import pytest

from gpuelasto.backend.cpu import CpuBackend
from gpuelasto.running.doctor import exercise, trial_cases

COMPILERS = os.environ.get("OTHER_COMPILERS", "").split()
# The flag of /proc/cpuinfo, the options that choose those instructions, and the lanes that follow.
INSTRUCTION_SETS = {
    "avx512f": (["-mavx512f"], 8),
    "avx2": (["-mavx2", "-mno-avx512f"], 4),
    "sse2": (["-mno-avx"], 4),  # plain vector code, as on any processor that is not x86
}
COMPARED = ("kinetic", "potential", "work", "dissipation", "Lx", "Jz", "volume", "J_min", "foot_fx")

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(platform.machine() != "x86_64", reason="the instruction sets are those of x86-64"),
]


def name_of(compiler):
    return Path(compiler).name


def rows_of(backend):
    return [exercise(backend, case) for case in trial_cases()]


@pytest.fixture(scope="module")
def usual():
    backend = CpuBackend(2)
    return backend, rows_of(backend)


def assert_compiles(command, sources, lanes):
    """Makes machine code of one variant of each file, since only that step checks inline assembly."""
    options = ["-std=c++17", "-Wno-psabi", f"-DHOST_LANES={lanes}", "-O1", "-c", "-o", os.devnull]
    for source in {source.file: source for source in sources}.values():
        # The back end's launchers are not in the text, and a kernel that nothing calls would be dropped.
        text = source.text + "".join(f"\nauto address_of_{name} = &{name};" for name in source.kernels)
        built = subprocess.run(
            [*command, *options, "-x", "c++", "-"], input=text, capture_output=True, text=True
        )
        assert built.returncode == 0, f"{source.file}: {built.stderr}"


@pytest.mark.parametrize("instructions", INSTRUCTION_SETS)
@pytest.mark.parametrize("compiler", COMPILERS, ids=name_of)
def test_the_trial_cases_give_the_usual_answers(usual, compiler, instructions, monkeypatch):
    usual_backend, usual_rows = usual
    options, lanes = INSTRUCTION_SETS[instructions]
    if instructions not in Path("/proc/cpuinfo").read_text().split():
        assert_compiles([compiler, *options], usual_backend.sources, lanes)
        pytest.skip(f"the kernels compile, but this processor cannot run {instructions}")
    monkeypatch.setenv("CXX", " ".join([compiler, *options]))
    backend = CpuBackend(2)
    assert backend.lanes == lanes
    for found, expected in zip(rows_of(backend), usual_rows, strict=True):
        for name in COMPARED:
            assert found[name] == pytest.approx(expected[name], rel=1e-6, abs=1e-9), name
        # A fault in the preconditioner would change only this.
        assert found["linear_iterations"] == pytest.approx(expected["linear_iterations"], rel=0.2, abs=2)


@pytest.mark.parametrize("compiler", [each for each in COMPILERS if "clang" in name_of(each)], ids=name_of)
def test_the_kernels_compile_for_arm(usual, compiler):
    """They include no header, so Clang needs nothing of that system."""
    usual_backend, _ = usual
    assert_compiles([compiler, "--target=aarch64-linux-gnu"], usual_backend.sources, lanes=4)
