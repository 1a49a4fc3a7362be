"""The functions of the CUDA runtime that CuPy calls. Work is done as it is queued, so no wait takes time.

A method may leave out the trailing parameters that it does not need.
"""

import ctypes
import itertools
from functools import partial
from time import perf_counter

from .abi import CudaError, Int, Pointer, Size, Status, store
from .device import Device
from .memory import Memory, allocate_poisoned, free_poisoned
from .streams import LEGACY, Streams, Work

# By cudaDeviceAttr. It is a small device, so that small meshes fill it.
_ATTRIBUTES = {
    1: 1024,  # threads of a block
    8: 48 << 10,  # shared memory of a block
    10: 32,  # threads of a warp
    16: 4,  # multiprocessors
}
_CAPABILITY_MAJOR = 75
_CAPABILITY_MINOR = 76
_NON_BLOCKING = 1  # cudaStreamNonBlocking
_BUS_ADDRESS = b"0000:01:00.0\0"
# By cudaMemcpyKind: whether the source and the target are on the device. Other kinds go by the addresses.
_COPY_KINDS = {0: (False, False), 1: (False, True), 2: (True, False), 3: (True, True)}


class Runtime:
    # These have nothing to do but succeed.
    idle_functions = (
        "cudaGetLastError",
        "cudaStreamWaitEvent",
    )

    def __init__(self, device: Device, memory: Memory, streams: Streams) -> None:
        self._device, self._memory, self._streams = device, memory, streams
        self._handles = itertools.count(16)  # lower numbers name the default streams
        self._event_times: dict[int, float] = {}
        self._graphs: dict[int, list[Work]] = {}  # captured or instantiated
        self._pinned: dict[int, int] = {}  # sizes by address
        self._uploads: list[tuple[int, bytes]] = []  # from pinned memory, since the last wait

    def cudaGetDeviceCount(self, count: Pointer) -> None:
        store(count, self._device.count, ctypes.c_int)

    def cudaGetDevice(self, number: Pointer) -> None:
        store(number, self._device.current, ctypes.c_int)

    def cudaSetDevice(self, number: Int) -> None:
        if not 0 <= number < self._device.count:
            raise CudaError(Status.INVALID_DEVICE)
        self._device.current = number

    def cudaDriverGetVersion(self, version: Pointer) -> None:
        store(version, self._device.driver_version, ctypes.c_int)

    def cudaDeviceGetAttribute(self, value: Pointer, attribute: Int) -> None:
        major, minor = divmod(self._device.capability, 10)
        attributes = _ATTRIBUTES | {_CAPABILITY_MAJOR: major, _CAPABILITY_MINOR: minor}
        store(value, attributes.get(attribute, 0), ctypes.c_int)

    def cudaDeviceGetPCIBusId(self, text: Pointer, length: Int) -> None:
        ctypes.memmove(text, _BUS_ADDRESS, min(length, len(_BUS_ADDRESS)))

    def cudaMemGetInfo(self, free: Pointer, total: Pointer) -> None:
        store(free, self._memory.free_bytes)
        store(total, self._device.memory_bytes)

    def cudaMalloc(self, result: Pointer, size: Size) -> None:
        self._streams.refuse_unless_relaxed()
        store(result, self._memory.allocate(size))

    def cudaFree(self, address: Pointer) -> None:
        self._streams.refuse_unless_relaxed()
        if address:
            self._memory.free(address)

    def cudaHostAlloc(self, result: Pointer, size: Size) -> None:
        self._streams.refuse_unless_relaxed()
        store(result, address := allocate_poisoned(size))
        self._pinned[address] = size

    def cudaFreeHost(self, address: Pointer) -> None:
        self._streams.refuse_unless_relaxed()
        if address:
            self._finish_uploads()
            del self._pinned[address]
            free_poisoned(address)

    def cudaPointerGetAttributes(self, attributes: Pointer, address: Pointer) -> None:
        on_device = self._memory.holds(address)
        store(attributes, 2 if on_device else 0, ctypes.c_int)  # cudaMemoryType
        store(attributes + 4, self._memory.owner(address) if on_device else -2, ctypes.c_int)
        store(attributes + 8, address if on_device else 0)
        store(attributes + 16, 0 if on_device else address)

    def cudaMemcpyAsync(
        self, target: Pointer, source: Pointer, size: Size, kind: Int, stream: Pointer
    ) -> None:
        self._streams.queue(stream, partial(self._copy, target, source, size, kind, is_async=True))

    def cudaMemcpy(self, target: Pointer, source: Pointer, size: Size, kind: Int) -> None:
        self._streams.queue(LEGACY, partial(self._copy, target, source, size, kind, is_async=False))
        if not (self._memory.holds(source) and self._memory.holds(target)):
            self.cudaStreamSynchronize(LEGACY)

    def cudaMemsetAsync(self, target: Pointer, byte: Int, size: Size, stream: Pointer) -> None:
        if not self._memory.holds(target, size):
            raise CudaError(Status.INVALID_VALUE)
        self._streams.queue(stream, partial(ctypes.memset, target, byte, size))

    def cudaMemset(self, target: Pointer, byte: Int, size: Size) -> None:
        self.cudaMemsetAsync(target, byte, size, LEGACY)

    def cudaDeviceSynchronize(self) -> None:
        self._streams.refuse_wait(None)
        self.cudaEventSynchronize()

    def cudaStreamSynchronize(self, stream: Pointer) -> None:
        self._streams.refuse_wait(stream)
        self.cudaEventSynchronize()

    def cudaEventSynchronize(self) -> None:
        self._streams.refuse_unless_relaxed()
        self._device.synchronisations += 1
        self._finish_uploads()

    def cudaStreamQuery(self, stream: Pointer) -> None:
        self._streams.refuse_wait(stream)
        self.cudaEventQuery()

    def cudaEventQuery(self) -> None:
        self._streams.refuse_unless_relaxed()
        self._finish_uploads()  # it says that all is done

    def cudaStreamCreateWithFlags(self, handle: Pointer, flags: Int) -> None:
        store(handle, stream := next(self._handles))
        if flags & _NON_BLOCKING:
            self._streams.non_blocking.add(stream)

    cudaStreamCreateWithPriority = cudaStreamCreateWithFlags

    def cudaStreamCreate(self, handle: Pointer) -> None:
        store(handle, next(self._handles))

    cudaEventCreate = cudaEventCreateWithFlags = cudaStreamCreate

    def cudaStreamDestroy(self, stream: Pointer) -> None:
        self._streams.non_blocking.discard(stream)

    def cudaStreamIsCapturing(self, stream: Pointer, answer: Pointer) -> None:
        store(answer, self._streams.capture_status(stream), ctypes.c_int)

    def cudaStreamBeginCapture(self, stream: Pointer, mode: Int) -> None:
        self._streams.begin_capture(stream, mode)

    def cudaStreamEndCapture(self, stream: Pointer, graph: Pointer) -> None:
        work = self._streams.end_capture(stream)
        store(graph, handle := next(self._handles))
        self._graphs[handle] = work

    def cudaGraphInstantiate(self, executable: Pointer, graph: Pointer) -> None:
        if not self._device.can_capture:
            raise CudaError(Status.NOT_SUPPORTED)
        store(executable, handle := next(self._handles))
        self._graphs[handle] = self._graph(graph)
        self._device.graph_nodes += len(self._graphs[handle])

    cudaGraphInstantiateWithFlags = cudaGraphInstantiate

    def cudaGraphLaunch(self, executable: Pointer, stream: Pointer) -> None:
        work = self._graph(executable)
        self._streams.queue(stream, lambda: [each() for each in work], is_launch=True)

    def cudaGraphDestroy(self, graph: Pointer) -> None:
        self._graph(graph)
        del self._graphs[graph]

    def cudaGraphExecDestroy(self, executable: Pointer) -> None:
        self._device.graph_nodes -= len(self._graph(executable))
        del self._graphs[executable]

    def cudaEventRecord(self, event: Pointer, stream: Pointer) -> None:
        self._streams.queue(stream, lambda: self._event_times.update({event: perf_counter()}))

    def cudaEventElapsedTime(self, milliseconds: Pointer, start: Pointer, end: Pointer) -> None:
        if start not in self._event_times or end not in self._event_times:
            raise CudaError(Status.INVALID_VALUE)
        store(milliseconds, 1e3 * (self._event_times[end] - self._event_times[start]), ctypes.c_float)

    def cudaEventDestroy(self, event: Pointer) -> None:
        self._event_times.pop(event, None)

    def _graph(self, handle: int) -> list[Work]:
        if handle not in self._graphs:
            raise CudaError(Status.INVALID_HANDLE)
        return self._graphs[handle]

    def _copy(self, target: int, source: int, size: int, kind: int, is_async: bool) -> None:
        sides = self._memory.holds(source), self._memory.holds(target)
        if sides != _COPY_KINDS.get(kind, sides) or sides != (
            self._memory.holds(source, size),
            self._memory.holds(target, size),
        ):
            raise CudaError(Status.INVALID_VALUE)
        self._device.bytes_to_host += size * (sides == (True, False))
        self._device.bytes_to_device += size * (sides == (False, True))
        if is_async and sides == (False, True):
            if any(0 <= source - start <= length - size for start, length in self._pinned.items()):
                self._uploads.append((source, ctypes.string_at(source, size)))
            else:
                self._device.pageable_uploads += 1
        ctypes.memmove(target, source, size)

    def _finish_uploads(self) -> None:
        """A real device may read an upload's source at any time up to the next wait."""
        uploads, self._uploads = self._uploads, []
        if any(ctypes.string_at(source, len(sent)) != sent for source, sent in uploads):
            raise CudaError(Status.ILLEGAL_STATE, "host memory changed while it was being uploaded")
