"""The searches of an obstacle whose gaps are no formula. See obstacle_search.cuh."""

import numpy as np

from ....backend import Argument, Array, Launch, Plan
from ....case.obstacle import Search
from ...blocks.faces import FaceBlock
from ...iterate import Inputs
from ...model import Model

_AIM_FILE = "fem/terms/contact_aim.cu"
FOUND_ITEMS = 15  # as in contact_points.cuh
SEARCH_ITEMS = 3 * FOUND_ITEMS + 3  # that it adds to a point's course
_OF_START, _OF_ITERATE, _OF_END = range(3)


class ObstacleSearch:
    """Each plan must run before the kernels that read its answers. A repeat of it searches nothing."""

    def __init__(
        self,
        model: Model,
        faces: FaceBlock,
        search: Search,
        code: dict[str, str],
        settings: Array,
        pose: Array,
        motion: Array,
        course: Array,
    ) -> None:
        self._backend = model.backend
        self._faces = faces
        self._code = code
        self._file = search.file
        self._reference = model.positions
        self._settings = settings
        self._pose = pose
        self._motion = motion
        self._course = course
        self._numbers = model.backend.upload(search.numbers)
        self._links = model.backend.upload(search.links, np.int32)

    def at_start(self) -> Plan:
        """After `contact_begin`."""
        return self._search(_OF_START)

    def at_iterate(self, inputs: Inputs) -> Plan:
        aim = self._aim("contact_aim", settings=self._settings, du_dx=inputs.du_dx, unknown=inputs.unknown)
        return aim + self._search(_OF_ITERATE)

    def at_end(self, displacement: Array) -> Plan:
        aim = self._aim(
            "contact_aim_at_end", motion=self._motion, reference=self._reference, displacement=displacement
        )
        return aim + self._search(_OF_END)

    def sharpness(self, tiles: np.ndarray, totals: Array) -> Launch:
        """After `at_end`. `tiles` (tile, 3) are triangles of a face's points."""
        pairs = np.unique(np.sort(tiles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
        return self._faces.bind(
            _AIM_FILE,
            "contact_sharpness",
            self._code,
            settings=self._settings,
            course=self._course,
            pair_count=len(pairs),
            pairs=self._backend.upload(pairs, np.int32),
            totals=totals,
        )

    def _aim(self, kernel: str, **arguments: Argument) -> Plan:
        return [
            self._faces.bind(_AIM_FILE, kernel, self._code, pose=self._pose, course=self._course, **arguments)
        ]

    def _search(self, purpose: int) -> Plan:
        launch = self._faces.bind(
            self._file,
            "obstacle_search",
            self._code,
            settings=self._settings,
            numbers=self._numbers,
            links=self._links,
            purpose=purpose,
            course=self._course,
        )
        return [launch]
