"""NVRTC's report of what a kernel takes, and the occupancy that follows."""

import itertools
import subprocess
from importlib.metadata import distribution

import pytest
import virtual_gpu
from virtual_gpu import resources
from virtual_gpu.resources import ARCHITECTURES, kernel_resources

from gpuelasto.backend import open_backend
from gpuelasto.backend.source import Source, load_source
from gpuelasto.errors import BackendError

TEXT = """
extern "C" __global__ void lean(double* x) { x[threadIdx.x] = 1; }
extern "C" __global__ void with_shared(double* x) {
  __shared__ double staged[5000];
  staged[threadIdx.x] = x[threadIdx.x];
  __syncthreads();
  x[threadIdx.x] = staged[(int)x[0]];
}
extern "C" __global__ void with_stack(double* x, int count) {
  double local[100];
  _Pragma("unroll 1") for (int i = 0; i < count; i++) local[i] = x[i];
  *x = local[(int)*x];
}
extern "C" __global__ void __launch_bounds__(1024, 1) spilling(volatile double* x) {
  double live[48];
  _Pragma("unroll") for (int i = 0; i < 48; i++) live[i] = x[i];
  _Pragma("unroll") for (int i = 0; i < 48; i++) x[i] = live[47 - i];
}
"""
SOURCE = Source("samples.cu", TEXT, 128, {})

NVIDIAS_CALCULATOR = """
#include <stdio.h>
#include <cuda_occupancy.h>
int main() {
  cudaOccDeviceProp gpu;
  cudaOccFuncAttributes kernel;
  cudaOccDeviceState state;
  cudaOccResult result;
  gpu.maxThreadsPerBlock = kernel.maxThreadsPerBlock = 1024;
  gpu.regsPerBlock = gpu.regsPerMultiprocessor = 65536;
  gpu.sharedMemPerBlock = gpu.sharedMemPerBlockOptin = 49152;
  gpu.warpSize = 32, gpu.numSms = 1;
  int threads;
  while (scanf("%d %d %d %zu %zu %d %d %zu", &gpu.computeMajor, &gpu.computeMinor,
               &gpu.maxThreadsPerMultiprocessor, &gpu.sharedMemPerMultiprocessor,
               &gpu.reservedSharedMemPerBlock, &threads, &kernel.numRegs, &kernel.sharedSizeBytes) == 8) {
    if (cudaOccMaxActiveBlocksPerMultiprocessor(&result, &gpu, &kernel, &state, threads, 0)) return 1;
    printf("%d\\n", result.activeBlocksPerMultiprocessor);
  }
}
"""


@pytest.fixture(autouse=True)
def before_cupy_is_imported():
    virtual_gpu.install()


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_each_kernel_is_reported_with_its_own_needs(architecture):
    found = kernel_resources(SOURCE, architecture)
    assert found.keys() == {"lean", "with_shared", "with_stack", "spilling"}
    lean = found["lean"]
    assert (lean.spill_bytes, lean.stack_bytes, lean.shared_bytes, lean.occupancy) == (0, 0, 0, 1)
    assert found["with_shared"].shared_bytes == 40000
    assert (
        found["with_shared"].resident_blocks
        == {75: 1, 80: 4, 86: 2, 89: 2, 90: 5, 100: 5, 120: 2}[architecture]
    )
    assert (found["with_stack"].stack_bytes, found["with_stack"].spill_bytes) == (800, 0)
    assert found["spilling"].spill_bytes > 0
    assert 0 < lean.registers < found["spilling"].registers <= 64


def test_resident_blocks_agree_with_nvidias_calculator(tmp_path):
    header = next(
        file for file in distribution("nvidia-cuda-runtime").files if file.name == "cuda_occupancy.h"
    )
    calculator = tmp_path / "calculator"
    command = ["g++", f"-I{header.locate().parent}", "-x", "c++", "-", "-o", calculator]
    subprocess.run(command, input=NVIDIAS_CALCULATOR, text=True, check=True)
    questions, answers = [], []
    needs = list(
        itertools.product([32, 96, 128, 200, 1024], [8, 33, 72, 128, 255], [0, 4230, 9300, 22104, 48000])
    )
    for (architecture, limits), need in itertools.product(ARCHITECTURES.items(), needs):
        gpu = (*divmod(architecture, 10), limits.max_threads, limits.shared_bytes, limits.reserved_bytes)
        questions += [*gpu, *need]
        answers.append(limits.resident_blocks(*need))
    expected = subprocess.check_output([calculator], input=" ".join(map(str, questions)), text=True)
    assert answers == list(map(int, expected.split()))


def test_the_options_are_those_of_a_launch(monkeypatch):
    import cupy

    backend, seen = open_backend("cuda"), []
    compile_program = cupy.cuda.nvrtc.compileProgram

    def noting(program, options):
        ignored = ("-I", "-arch", "--ptxas-options=-v", "--no-cache")
        seen.append({option for option in options if not option.startswith(ignored)})
        compile_program(program, options)

    monkeypatch.setattr(cupy.cuda.nvrtc, "compileProgram", noting)
    monkeypatch.setattr(resources, "_read_report", lambda path: None)
    monkeypatch.setenv("CUPY_CACHE_IN_MEMORY", "1")
    source = load_source("backend/smoke_test.cu", 32, {"UNIQUE_TO_THIS_TEST": 1})
    backend.module(source)
    launched_with = seen.pop()
    seen.clear()
    kernel_resources(source, 80)
    assert seen == [launched_with]


def test_a_report_is_kept_on_disk_and_made_again_if_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUELASTO_CACHE", str(tmp_path))
    first = kernel_resources(SOURCE, 80)
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:-200])
    assert kernel_resources(SOURCE, 80) == first
    monkeypatch.delattr(resources, "_compile")
    assert kernel_resources(SOURCE, 80) == first


def test_a_compile_error_names_the_file_and_the_fault():
    broken = Source("broken.cu", 'extern "C" __global__ void broken() { undeclared = 1; }', 32, {})
    with pytest.raises(BackendError, match="broken.cu.*undeclared"):
        kernel_resources(broken, 80)
    with pytest.raises(BackendError, match="broken.cu.*undeclared"):
        open_backend("cuda").module(broken)


def test_an_unknown_architecture_is_refused():
    with pytest.raises(ValueError, match="one of"):
        kernel_resources(SOURCE, 60)
