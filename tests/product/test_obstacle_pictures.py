"""Pictures of profiles, and of obstacles that rigid parts carry."""

import numpy as np
import pytest
from section_cases import slab
from small_cases import STATIC, run

pytest.importorskip("pyvista")

from gpuelasto.output.obstacles import DrawnObstacle, Setting, read_obstacles

pytestmark = pytest.mark.heavy


def test_a_carried_profile_is_drawn_where_its_part_has_gone(tmp_path):
    """A quarter of a turn lays the upright bar flat, just above the body."""
    part = {"name": "arm", "at": [0, 2], "ux": 0, "uy": "-0.5*t^8", "rz": "pi/2*t"}
    bar = {"rigid": "arm", "profile": {"points": [[-0.45, 1.2], [0.2, 1.2], [0.2, 2], [-0.45, 2]]}}
    held = {"where": "Y == 0", "displacement": [0, 0]}
    tables = {"constraint": [held], "scheme": STATIC, "time": {"step": 0.5, "end": 1}}
    run(slab(rigid=[part], contact=[bar], **tables), output=tmp_path)
    (in_run,) = read_obstacles(tmp_path)
    body = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 1], [0, 1, 1]], float)
    solid = DrawnObstacle(in_run, Setting(1.0, False, False, None, None), [1.0], [body])
    solid.move_to(1.0)
    assert solid.mesh.bounds[:4] == pytest.approx([0, 0.8, 1.05, 1.7])
    assert solid.mesh.bounds[4] < 0 and solid.mesh.bounds[5] > 1
    flat = DrawnObstacle(in_run, Setting(1.0, True, False, None, None), [1.0], [body * [1, 1, 0]])
    flat.move_to(1.0)
    assert flat.rim.bounds[:3] == pytest.approx([0, 0.8, 1.05], abs=0.01)
