"""results.vtkhdf: one unstructured grid, and its fields in time, in version 2.0 of VTK's HDF format."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

import h5py
import numpy as np

from ..errors import InputError
from .files import replacing
from .frames import POINT_LABELS, Frame, Grid
from .journal import changing, journal_path, read_consistently

T = TypeVar("T")

_STEP_NUMBERS = "gpuelasto/steps"
_FIELD_OFFSETS = "gpuelasto/field_offsets"
_MOTION = "gpuelasto_motion"
_ROWS_A_CHUNK = 2**20
_FRAMES_A_CHUNK = 64


class FrameFile:
    """Each change is all or nothing, and costs the same however many frames there are."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.motion = ""  # the digest of the settings, for a file that this makes
        self._points_offset = 0

    def steps(self) -> np.ndarray:
        return self._read(lambda file: file[_STEP_NUMBERS][:]) if self.path.exists() else np.zeros(0, int)

    def times(self) -> np.ndarray:
        return self._read(lambda file: file["VTKHDF/Steps/Values"][:]) if self.path.exists() else np.zeros(0)

    def field_names(self) -> list[str]:
        return self._read(_field_names) if self.path.exists() else []

    def grid(self) -> Grid:
        return self._read(_grid)

    def frame(self, index: int, names: Sequence[str]) -> Frame:
        def read(file: h5py.File) -> Frame:
            root, count = file["VTKHDF"], len(file["VTKHDF/Points"])
            fields = {name: root["PointData"][name][index * count : (index + 1) * count] for name in names}
            return Frame(int(file[_STEP_NUMBERS][index]), float(root["Steps/Values"][index]), fields)

        return self._read(read)

    def require_room_for(self, grid: Grid) -> None:
        """Refuses a file that another run or program wrote, or has changed."""
        if reason := self._read(lambda file: _obstacle(file, grid, self.motion)):
            raise InputError(f"{self.path}: {reason}. Move it away, and the run begins a new one.")

    def append(self, grid: Grid, frame: Frame) -> None:
        if self.path.exists():
            with changing(self.path, self._headers_end()) as file:
                _append(file, grid, frame)
            return
        self._points_offset = 0
        journal_path(self.path).unlink(missing_ok=True)
        with replacing(self.path) as partial, changing(partial) as file:
            file.attrs[_MOTION] = np.bytes_(self.motion)
            _create(file, grid, frame)
            _append(file, grid, frame)

    def keep_first(self, count: int) -> None:
        if count == 0:
            self.path.unlink(missing_ok=True)
            return
        with changing(self.path, self._headers_end()) as file:
            _resize(file, count)

    def _headers_end(self) -> int:
        if not self._points_offset:
            self._points_offset = self._read(lambda file: file["VTKHDF/Points"].id.get_offset())
        return self._points_offset

    def _read(self, read: Callable[[h5py.File], T]) -> T:
        try:
            return read_consistently(self.path, read)
        except (OSError, KeyError, RuntimeError) as error:
            raise InputError(
                f"{self.path}: cannot be read ({error}). Move it away: all else works without it."
            ) from None


def _bookkeeping(step: int = 0, time: float = 0.0, offset: int = 0) -> dict[str, np.ndarray]:
    """A frame's entries besides its fields. All frames refer to the same grid."""
    return {
        _STEP_NUMBERS: np.array([step]),
        _FIELD_OFFSETS: np.array([offset]),
        "VTKHDF/Steps/Values": np.array([time], float),
        "VTKHDF/Steps/NumberOfParts": np.array([1]),
        "VTKHDF/Steps/PartOffsets": np.array([0]),
        "VTKHDF/Steps/CellOffsets": np.array([[0]]),
    }


def _per_frame(frame: Frame, index: int, points: int) -> dict[str, np.ndarray]:
    """What one frame adds to each dataset that grows."""
    fields = {f"VTKHDF/PointData/{name}": values for name, values in frame.fields.items()}
    return _bookkeeping(frame.step, frame.time, index * points) | fields


def _field_names(file: h5py.File) -> list[str]:
    return [name for name in file["VTKHDF/PointData"] if name not in POINT_LABELS]


def _grid(file: h5py.File) -> Grid:
    root = file["VTKHDF"]
    labels = {name: values[:] for name, values in root["CellData"].items()}
    sizes = np.diff(root["Offsets"][:])
    cells = np.full((len(sizes), sizes.max()), -1)
    cells[np.arange(sizes.max()) < sizes[:, None]] = root["Connectivity"][:]
    point_labels = {name: values[:] for name, values in root["PointData"].items() if name in POINT_LABELS}
    return Grid(root["Points"][:], cells, labels, point_labels)


def _obstacle(file: h5py.File, grid: Grid, motion: str) -> str | None:
    """Why the frames of a run with this grid and digest cannot be added."""
    own = _grid(file)
    # Release 0.1.0 drew the points of a singular map a millionth of an element inwards.
    tolerance = 1e-5 * np.linalg.norm(np.ptp(grid.points, axis=0)) + 1e-9 * abs(grid.points).max()
    if not (
        np.array_equal(own.cells, grid.cells)
        and own.points.shape == grid.points.shape
        and abs(own.points - grid.points).max() <= tolerance
    ):
        return "its frames have another grid"
    if file.attrs.get(_MOTION, b"").decode() not in ("", motion):  # an older file has no digest
        return "its frames are from a run with other settings"
    growing = [*_bookkeeping(), *(f"VTKHDF/PointData/{name}" for name in _field_names(file))]
    if not all(name in file and file[name].maxshape[0] is None for name in growing):
        return "another program has rewritten it, so that frames cannot be added"
    return None


def _create(file: h5py.File, grid: Grid, frame: Frame) -> None:
    root, offsets = file.create_group("VTKHDF"), np.append(0, grid.sizes.cumsum())
    root.attrs["Version"] = [2, 0]
    root.attrs["Type"] = np.bytes_("UnstructuredGrid")
    steps = root.create_group("Steps")
    steps.attrs["NSteps"] = 0
    # A frame's fields fill whole chunks where they can, so that a new frame rewrites no old data.
    for name, like in _per_frame(frame, 0, len(grid.points)).items():
        rows = (
            math.ceil(len(like) / math.ceil(len(like) / _ROWS_A_CHUNK)) if len(like) > 1 else _FRAMES_A_CHUNK
        )
        rest = like.shape[1:]
        file.create_dataset(name, (0, *rest), like.dtype, maxshape=(None, *rest), chunks=(rows, *rest))
    # Offsets that are equal are links to one dataset.
    steps["ConnectivityIdOffsets"] = steps["CellOffsets"]
    steps["PointOffsets"] = steps["PartOffsets"]
    for name in grid.labels:
        steps[f"CellDataOffsets/{name}"] = steps["PartOffsets"]
    for name in grid.point_labels:
        steps[f"PointDataOffsets/{name}"] = steps["PartOffsets"]
    for name in frame.fields:
        steps[f"PointDataOffsets/{name}"] = file[_FIELD_OFFSETS]
    fixed = {
        "Points": grid.points,
        "Connectivity": grid.cells[grid.cells >= 0].astype(np.int64),
        "Offsets": offsets,
        "Types": grid.types,
        "NumberOfPoints": np.array([len(grid.points)]),
        "NumberOfCells": np.array([len(grid.cells)]),
        "NumberOfConnectivityIds": offsets[-1:],
        **{f"CellData/{name}": values for name, values in grid.labels.items()},
        **{f"PointData/{name}": values for name, values in grid.point_labels.items()},
    }
    # Every header is made before any data, so that all of them lie before the points.
    datasets = [root.create_dataset(name, values.shape, values.dtype) for name, values in fixed.items()]
    for dataset, values in zip(datasets, fixed.values(), strict=True):
        dataset[...] = values


def _append(file: h5py.File, grid: Grid, frame: Frame) -> None:
    index = len(file[_STEP_NUMBERS])
    for name, values in _per_frame(frame, index, len(grid.points)).items():
        dataset = file[name]
        dataset.resize((index + 1) * len(values), axis=0)
        dataset[index * len(values) :] = values
    file["VTKHDF/Steps"].attrs.modify("NSteps", index + 1)


def _resize(file: h5py.File, count: int) -> None:
    before = len(file[_STEP_NUMBERS])

    def shorten(_: str, item: h5py.Group | h5py.Dataset) -> None:
        if isinstance(item, h5py.Dataset) and item.maxshape[0] is None:
            item.resize(len(item) // before * count, axis=0)

    file.visititems(shorten)
    file["VTKHDF/Steps"].attrs.modify("NSteps", count)
