"""The functions of the CUDA runtime that CuPy calls. Work is done as it is queued, so no wait takes time.

A method may leave out the trailing parameters that it does not need.
"""

import ctypes
import itertools
from time import perf_counter

from .abi import CudaError, Int, Pointer, Size, Status, store
from .device import Device
from .memory import Memory, allocate_poisoned, free_poisoned

# By cudaDeviceAttr. It is a small sm_80 device, so that small meshes fill it.
_ATTRIBUTES = {
    1: 1024,  # threads of a block
    8: 48 << 10,  # shared memory of a block
    10: 32,  # threads of a warp
    16: 4,  # multiprocessors
    75: 8,  # compute capability, major
    76: 0,  # and minor
}
_BUS_ADDRESS = b"0000:01:00.0\0"
# By cudaMemcpyKind: whether the source and the target are on the device. Other kinds go by the addresses.
_COPY_KINDS = {0: (False, False), 1: (False, True), 2: (True, False), 3: (True, True)}


class Runtime:
    # These have nothing to do but succeed.
    idle_functions = (
        "cudaGetLastError",
        "cudaEventQuery",
        "cudaStreamDestroy",
        "cudaStreamQuery",
        "cudaStreamWaitEvent",
    )

    def __init__(self, device: Device, memory: Memory) -> None:
        self._device, self._memory = device, memory
        self._handles = itertools.count(16)  # lower numbers name the default streams
        self._event_times: dict[int, float] = {}

    def cudaGetDeviceCount(self, count: Pointer) -> None:
        store(count, 1, ctypes.c_int)

    def cudaGetDevice(self, number: Pointer) -> None:
        store(number, 0, ctypes.c_int)

    def cudaSetDevice(self, number: Int) -> None:
        if number != 0:
            raise CudaError(Status.INVALID_DEVICE)

    def cudaDriverGetVersion(self, version: Pointer) -> None:
        store(version, 13000, ctypes.c_int)

    def cudaDeviceGetAttribute(self, value: Pointer, attribute: Int) -> None:
        store(value, _ATTRIBUTES.get(attribute, 0), ctypes.c_int)

    def cudaDeviceGetPCIBusId(self, text: Pointer, length: Int) -> None:
        ctypes.memmove(text, _BUS_ADDRESS, min(length, len(_BUS_ADDRESS)))

    def cudaMemGetInfo(self, free: Pointer, total: Pointer) -> None:
        store(free, self._memory.free_bytes)
        store(total, self._device.memory_bytes)

    def cudaMalloc(self, result: Pointer, size: Size) -> None:
        store(result, self._memory.allocate(size))

    def cudaFree(self, address: Pointer) -> None:
        if address:
            self._memory.free(address)

    def cudaHostAlloc(self, result: Pointer, size: Size) -> None:
        store(result, allocate_poisoned(size))

    def cudaFreeHost(self, address: Pointer) -> None:
        if address:
            free_poisoned(address)

    def cudaPointerGetAttributes(self, attributes: Pointer, address: Pointer) -> None:
        on_device = self._memory.holds(address)
        store(attributes, 2 if on_device else 0, ctypes.c_int)  # cudaMemoryType
        store(attributes + 4, 0 if on_device else -2, ctypes.c_int)  # the device's number
        store(attributes + 8, address if on_device else 0)
        store(attributes + 16, 0 if on_device else address)

    def cudaMemcpyAsync(self, target: Pointer, source: Pointer, size: Size, kind: Int) -> None:
        sides = self._memory.holds(source), self._memory.holds(target)
        if sides != _COPY_KINDS.get(kind, sides) or sides != (
            self._memory.holds(source, size),
            self._memory.holds(target, size),
        ):
            raise CudaError(Status.INVALID_VALUE)
        self._device.bytes_to_host += size * (sides == (True, False))
        self._device.bytes_to_device += size * (sides == (False, True))
        ctypes.memmove(target, source, size)

    def cudaMemcpy(self, target: Pointer, source: Pointer, size: Size, kind: Int) -> None:
        self.cudaMemcpyAsync(target, source, size, kind)
        if not (self._memory.holds(source) and self._memory.holds(target)):
            self.cudaDeviceSynchronize()

    def cudaMemsetAsync(self, target: Pointer, byte: Int, size: Size) -> None:
        if not self._memory.holds(target, size):
            raise CudaError(Status.INVALID_VALUE)
        ctypes.memset(target, byte, size)

    cudaMemset = cudaMemsetAsync

    def cudaDeviceSynchronize(self) -> None:
        self._device.synchronisations += 1

    cudaStreamSynchronize = cudaEventSynchronize = cudaDeviceSynchronize

    def cudaStreamCreate(self, handle: Pointer) -> None:
        store(handle, next(self._handles))

    cudaStreamCreateWithFlags = cudaStreamCreateWithPriority = cudaStreamCreate
    cudaEventCreate = cudaEventCreateWithFlags = cudaStreamCreate

    def cudaStreamIsCapturing(self, stream: Pointer, answer: Pointer) -> None:
        store(answer, 0, ctypes.c_int)

    def cudaEventRecord(self, event: Pointer) -> None:
        self._event_times[event] = perf_counter()

    def cudaEventElapsedTime(self, milliseconds: Pointer, start: Pointer, end: Pointer) -> None:
        if start not in self._event_times or end not in self._event_times:
            raise CudaError(Status.INVALID_VALUE)
        store(milliseconds, 1e3 * (self._event_times[end] - self._event_times[start]), ctypes.c_float)

    def cudaEventDestroy(self, event: Pointer) -> None:
        self._event_times.pop(event, None)
