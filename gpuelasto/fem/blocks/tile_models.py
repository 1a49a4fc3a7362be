"""Kronecker models of the mass and the Laplacian on each tile, for the fast diagonalisation.

The geometry's coefficients are fitted by products of one-dimensional functions. What the fit misses goes into
a smooth scaling of the unknowns. A rough scaling would do harm, as the basis is far from orthogonal.
"""

from dataclasses import dataclass

import numpy as np

from ...linalg.fast_diagonalisation import Modes, Tile
from ...mesh import Mesh, gauss_rule
from ...mesh.splines import SplineBasis, SplineMesh
from ...mesh.splines.partition import OVERLAP, Box, BoxPart, tiles_of
from ...mesh.splines.patch import Patch, metric
from ...mesh.splines.space import as_spline
from .lifting import lift
from .subdomain import LocalSpace, Subdomain

_SAMPLES = (np.arange(5) + 0.5) / 5  # across a tile, for averages
# Between the true and the fitted stiffness coefficients. Tiles beat element blocks at 14, and lose at 225.
_LARGEST_MISFIT = 20.0


@dataclass(frozen=True)
class Likeness:
    """What the tiles are to resemble."""

    space: LocalSpace
    is_free: np.ndarray  # (global node, component)
    stiffness_ratio: np.ndarray  # by material: the Laplacian's coefficient over the sum of both
    diagonal: np.ndarray  # by element, roughly. Where patches meet, the stiffer has more say.
    open_faces: np.ndarray | None = None  # asks for lifted slopes
    is_braced: np.ndarray | None = (
        None  # as `is_free`: those that something else may hold, though they are free
    )


def model_tiles(subdomain: Subdomain, likeness: Likeness, patch_material: np.ndarray) -> list[Tile]:
    mesh, part, space = subdomain.mesh, subdomain.part, as_spline(likeness.space.space)
    assert isinstance(mesh, SplineMesh) and isinstance(part, BoxPart)
    of_patch = np.bincount(mesh.element_patch, likeness.diagonal) / np.bincount(mesh.element_patch)
    totals = np.bincount(space.slot_nodes, np.repeat(of_patch, np.diff(space.first_slot)))
    tiles = []
    for box in tiles_of(part.boxes, mesh.velocity):
        model = _TileModel(mesh, likeness, box, int(patch_material[box.patch]))
        tiles += model.tiles(of_patch[box.patch] / totals[model.nodes])
    return tiles


def suits_tiles(mesh: Mesh) -> bool:
    """Whether the body is of patches whose metrics are close to their models'."""
    return isinstance(mesh, SplineMesh) and all(
        _misfit(patch) < _LARGEST_MISFIT for patch in mesh.body.patches
    )


def _misfit(patch: Patch) -> float:
    grid = (np.arange(8) + 0.5) / 8
    to_parameters = np.linalg.inv(patch.evaluate(grid, grid, grid)[1])
    squares = np.log((to_parameters**2).sum(axis=-1))
    for d in range(3):
        fitted = squares[..., d].mean(axis=tuple(axis for axis in range(3) if axis != 2 - d), keepdims=True)
        to_parameters[..., d, :] /= np.exp(fitted / 2)[..., None]
    ratios = np.linalg.svd(to_parameters, compute_uv=False) ** 2
    return float(ratios.max() / ratios.min())


class _Line:
    """One direction of a tile: its functions, and quadrature points over all their supports."""

    def __init__(self, basis: SplineBasis, functions: slice, core: tuple[int, int], count: int) -> None:
        self.basis, self.functions, (self.local, self._weights) = basis, functions, gauss_rule(count)
        first = basis.first_function
        self.spans = np.flatnonzero((first + basis.degree >= functions.start) & (first < functions.stop))
        self.widths = np.diff(basis.breaks)[self.spans]
        self.points = basis.in_spans(self.local)[self.spans]
        self.values, self.slopes = basis.evaluate(self.spans[:, None], self.points)
        self.touches = functions.start == 0, functions.stop == basis.size
        low, high = basis.breaks[list(core)]
        self.samples = low + (high - low) * _SAMPLES
        indices = np.arange(functions.start, functions.stop)
        supports = np.lib.stride_tricks.sliding_window_view(basis.knots, basis.degree + 2)[indices]
        self.centres = supports.mean(axis=1)
        # A function belongs to the tile that has the middle of its spans.
        spans_from = np.searchsorted(first + basis.degree, indices)
        middle = (spans_from + np.searchsorted(first, indices, side="right") - 1) // 2
        self.is_core = (core[0] <= middle) & (middle < core[1])

    def matrix(self, table: np.ndarray, coefficient: np.ndarray) -> np.ndarray:
        weights = coefficient.reshape(self.points.shape) * self._weights * self.widths[:, None]
        index = self.basis.first_function[self.spans, None] + np.arange(self.basis.degree + 1)
        start = index.min()
        matrix = np.zeros((index.max() + 1 - start,) * 2)
        np.add.at(
            matrix,
            (index[:, :, None] - start, index[:, None] - start),
            np.einsum("sq,sqa,sqb->sab", weights, table, table),
        )
        kept = slice(self.functions.start - start, self.functions.stop - start)
        return matrix[kept, kept]


class _TileModel:
    def __init__(self, mesh: SplineMesh, likeness: Likeness, box: Box, material: int) -> None:
        self._mesh, self._likeness, self._box, self._material = mesh, likeness, box, material
        space = as_spline(likeness.space.space)
        self._is_rational = space.rational and likeness.open_faces is None
        functions = box.functions(space, OVERLAP)
        self._lines = [
            _Line(basis, functions[d], (box.lower[d], box.upper[d]), mesh.velocity.degree + 1)
            for d, basis in enumerate(space.bases[box.patch])
        ]
        self.nodes = space.nodes[box.patch][functions[::-1]]
        self._weights = space.weights[box.patch][functions[::-1]] if self._is_rational else 1.0
        self._matrices = [self._line_matrices(d) for d in range(3)]

    def tiles(self, share: np.ndarray) -> list[Tile]:
        """One for each component. `share` is the patch's, of each of the `nodes`."""
        scale, components = self._scale(), self._likeness.is_free.shape[1]
        u, v, w = (line.is_core for line in self._lines)
        is_core = w[:, None, None] & v[:, None] & u
        known: dict[tuple[object, ...], Modes] = {}
        tiles = []
        for i in range(components):
            is_free = self._likeness.is_free[self.nodes, i]
            if not is_free.any():
                continue
            is_braced = self._likeness.is_braced
            is_loose = is_free if is_braced is None else is_free & ~is_braced[self.nodes, i]
            kept, modes = [], []
            for d in (2, 1, 0):
                ends = self._ends(d, is_free, is_loose, share)
                kept.append(slice(int(ends[0] == np.inf), is_free.shape[2 - d] - int(ends[1] == np.inf)))
                if (d, *ends) not in known:
                    known[d, *ends] = Modes.of(
                        *(_with_ends(matrix, ends)[kept[-1], kept[-1]] for matrix in self._matrices[d])
                    )
                modes.append(known[d, *ends])
            unknowns = components * self._likeness.space.local[self.nodes] + i
            part = tuple(kept)
            tiles.append(
                Tile(
                    tuple(modes),
                    unknowns[part],
                    (scale * is_free)[part],
                    (share * is_core)[part],
                    self._material,
                )
            )
        return tiles

    def _ends(
        self, d: int, is_free: np.ndarray, is_loose: np.ndarray, share: np.ndarray
    ) -> tuple[float, ...]:
        """What multiplies the first and last diagonal entry: 2 where partly held or braced, and ∞ where held.

        Where another patch is glued on, its part of those functions counts too.
        """
        factors = []
        for end, inner, touches in zip((0, -1), (1, -2), self._lines[d].touches, strict=True):
            free_share = is_free.take(end, 2 - d).mean()
            is_partly_held = is_loose.take(end, 2 - d).mean() < is_loose.take(inner, 2 - d).mean()
            glued = max(1.0, float(np.median(share.take(inner, 2 - d) / share.take(end, 2 - d))))
            factors.append(1.0 if not touches else np.inf if free_share == 0 else glued + is_partly_held)
        return tuple(factors)

    def _logarithms(self, *grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the mass coefficient, and of each stiffness coefficient's ratio to it."""
        volume, gradients, weight = metric(self._mesh.body.patches[self._box.patch], *grid)
        return np.log(volume / weight**2 if self._is_rational else volume), np.log(gradients)

    def _fit(self, d: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fit's factors along one direction: of the mass, and of the stiffness's ratio to the mass."""
        samples = [line.samples for line in self._lines]
        level = self._logarithms(*samples)[0].mean()
        mass, ratios = self._logarithms(*samples[:d], points, *samples[d + 1 :])
        across = tuple(axis for axis in range(3) if axis != 2 - d)
        return np.exp(mass.mean(axis=across) - 2 / 3 * level), np.exp(ratios[..., d].mean(axis=across))

    def _line_matrices(self, d: int) -> tuple[np.ndarray, np.ndarray]:
        """Stiffness and mass."""
        line, open_faces = self._lines[d], self._likeness.open_faces
        mass, ratio = self._fit(d, line.points.ravel())
        slopes = line.slopes
        if open_faces is not None:
            ends = []
            for end, span in enumerate((0, line.basis.spans - 1)):
                layer = self._box.between(d, span, span + 1).elements(self._mesh)
                ends.append((line.spans == span) * open_faces[layer, 2 * d + end].mean() ** 0.5 / line.widths)
            slopes = lift(slopes, line.local, self._mesh.velocity.degree, *ends)
        return line.matrix(slopes, mass * ratio), line.matrix(line.values, mass)

    def _scale(self) -> np.ndarray:
        """√(the model's diagonal / the true one), from the coefficients at the functions' centres."""
        mass, ratios = (np.exp(part) for part in self._logarithms(*(line.centres for line in self._lines)))
        share = self._likeness.stiffness_ratio[self._material]
        true, fitted = np.full((2, *mass.shape), 1 - share)
        fitted_mass = np.ones(mass.shape)
        for d, line in enumerate(self._lines):
            shape = [-1 if axis == 2 - d else 1 for axis in range(3)]
            line_mass, line_ratio = (part.reshape(shape) for part in self._fit(d, line.centres))
            roughness = share * (line.basis.degree + 1) ** 2 / line.widths.mean() ** 2
            true += roughness * ratios[..., d]
            fitted += roughness * line_ratio
            fitted_mass *= line_mass
        return np.sqrt(fitted_mass * fitted / (mass * true)) / self._weights


def _with_ends(matrix: np.ndarray, ends: tuple[float, ...]) -> np.ndarray:
    changed = matrix.copy()
    changed[0, 0] *= ends[0] if ends[0] < np.inf else 1
    changed[-1, -1] *= ends[1] if ends[1] < np.inf else 1
    return changed
