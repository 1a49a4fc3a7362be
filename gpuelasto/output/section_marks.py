"""The axis of a section that is drawn flat."""

import numpy as np
import pyvista

_TO_SCALE_WITHIN = 1.0  # of the picture's size. From further off, the axis would leave the section too small.
_ASIDE = 0.08  # of the picture's size
_OVERHANG = 0.04  # of the picture's size
_DASH_DOT = np.array([[0, 0.62], [0.76, 0.86]])  # in one period of the line
_PERIODS = 14  # along the picture's size


class Axis:
    """A chain line at X = 0. If that is far from what else is drawn, it stands nearer, and `note` says so."""

    def __init__(self, cloud: np.ndarray) -> None:
        lower = cloud.min(axis=0)
        extent = np.ptp(cloud, axis=0)
        size = extent.max()
        x = 0.0 if lower[0] <= _TO_SCALE_WITHIN * size else lower[0] - _ASIDE * size
        self.note = f"the axis is {x:.3g} further left than drawn" if x else ""
        length = extent[1] + 2 * _OVERHANG * size
        periods = max(2, round(_PERIODS * length / size))
        along = (np.arange(periods)[:, None, None] + _DASH_DOT).ravel()[:-2]  # It ends with a dash.
        y = lower[1] - _OVERHANG * size + length * along / along[-1]
        self.mesh = pyvista.line_segments_from_points(np.column_stack([np.full_like(y, x), y, 0 * y]))
