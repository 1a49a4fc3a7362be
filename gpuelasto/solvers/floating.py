"""A static body that only unilateral terms hold. While it is clear, or slides, its tangent is singular.

So the tangent, and not the residual, is regularised by a faint share of a mass matrix, whose density is the
shear modulus. A correction that only this resists is a fall, and is taken until the body lands. A free rigid
motion that no force drives is left out, as an iterative solver would make it at random.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import eigh

from ..backend import Array
from ..equations.residual import Residual
from ..equations.rigid_body import Assembly
from ..fem.iterate import Iterate
from ..fem.rigid_motion import movable_centre, six_motions, soft_motions
from ..linalg.vectors import InnerProducts
from ..mesh.rigid_motions import rigid_motions_of
from .landing import land
from .line_search import Line, Safeguard, Step

_SHARE = 1e-4  # of the body's lowest eigenvalue, roughly. Each iteration leaves that much of the error.
_SOFT, _FORBIDDEN = 1e6, 1e13  # times that: the stiffest free rigid motion, and one against a constraint
_UNDRIVEN = 1e-5  # of a force: a smaller part along such a motion waits until the rest is balanced
_RIGID = 0.997  # of a motion's square. A column's sway between smooth planes has 0.986.
_FALLING = 0.1  # of a correction's work, which the faint mass takes
_LONGEST_FALL = 1e3  # body sizes


class Floating(Safeguard):
    def __init__(self, residual: Residual, mass: InnerProducts, loose: Sequence[Assembly]) -> None:
        model = self._model = residual.model
        self._residual = residual
        mesh, scales = model.mesh, model.scales
        slenderness = scales.thickness / mesh.size
        self._eigenvalue = _SHARE * (slenderness / mesh.size) ** 2
        self._mass = float(scales.shear_modulus[scales.element_material] @ scales.volume)
        self._by_mass = mass
        piece = np.zeros(mesh.velocity.size, int)
        piece[mesh.velocity.element_nodes(np.arange(mesh.element_count))] = mesh.element_piece[:, None]
        self._loose = loose
        self._pieces = [np.isin(piece[model.subdomain.velocity.nodes], each.pieces) for each in loose]
        self._centres = [
            mesh.positions[np.isin(piece, each.pieces)].mean(axis=0) if each.pieces else np.zeros(3)
            for each in loose
        ]
        self._free: list[Array] = []  # rigid motions of unit mass
        self._rigid: list[tuple[list[Array], np.ndarray]] = []  # each piece's motions, and their mass matrix
        self._positions = np.zeros((0, 3))  # of this rank's nodes, at the last tangent
        self.has_fallen = False  # since its user last cleared this

    def regularised(self, iterate: Iterate) -> Iterate:
        return replace(iterate, damping=max(iterate.damping, self._eigenvalue * iterate.factors.du_dx))

    def note_tangent(self, iterate: Iterate, tangent_times: Callable[[Array], Array]) -> None:
        """Finds the rigid motions that it leaves free."""
        model, residual = self._model, self._residual
        positions = model.backend.download(residual.system.positions(iterate))[: model.layout.velocity.size]
        section = model.mesh.section
        self._positions = positions.reshape(-1, 3)
        self._free = []
        self._rigid = []
        least = self._eigenvalue * iterate.factors.du_dx
        allowed = rigid_motions_of(section)
        for loose, is_own, middle in zip(self._loose, self._pieces, self._centres, strict=True):
            centre = movable_centre(section, middle[None])
            of_nodes = is_own[:, None] * six_motions((self._positions - centre) / model.mesh.size)
            modes, masses = self._with_masses(of_nodes[allowed], self._of_parts(loose, centre)[allowed])
            held = [model.layout.zeros() for _ in modes]
            for part, mode in zip(held, modes, strict=True):
                residual.projector.held_part(part, mode)
                model.vectors.combine(mode, 1.0, mode, -1.0, part)()
            stiffnesses = self._products(residual.norms.plain, modes, tangent_times)
            stiffnesses += _FORBIDDEN * least * self._products(self._by_mass, held, lambda part: part)
            self._rigid.append((modes, masses))
            values, shares = eigh((stiffnesses + stiffnesses.T) / 2, masses)
            for k in np.flatnonzero(np.abs(values) < _SOFT * least):
                free = model.layout.zeros()
                for share, mode in zip(shares[:, k].tolist(), modes, strict=True):
                    model.vectors.combine(free, 1.0, free, share, mode)()
                self._free.append(free)

    def filter(self, correction: Array, force: Array) -> None:
        """Removes the free motions that the force does not drive."""
        plain = self._residual.norms.plain
        size = plain.request_norm(force)
        asked = [
            (
                motion,
                plain.request_norm(motion),
                plain.request_dot(motion, force),
                self._by_mass.request_dot(motion, correction),
            )
            for motion in self._free
        ]
        for motion, length, push, found in asked:
            if abs(push()) <= _UNDRIVEN * length() * size():
                self._model.vectors.combine(correction, 1.0, correction, -found(), motion)()

    def is_rigid(self, motion: Array) -> bool:
        return self._share(motion, self._rigid) > _RIGID

    def rolling_share(self, motion: Array) -> float:
        """Of the motion's square: what moves the pieces rigidly, or those of a ring's section."""
        mesh = self._model.mesh
        if not (mesh.section and mesh.section.is_axisymmetric):
            return self._share(motion, self._rigid)
        of_section = replace(mesh.section, has_twist=False)
        spans = [
            self._with_masses(is_own[:, None] * soft_motions(of_section, self._positions, centre, mesh.size))
            for loose, is_own, centre in zip(self._loose, self._pieces, self._centres, strict=True)
            if loose.pieces
        ]
        return self._share(motion, spans)

    def _share(self, motion: Array, spans: Sequence[tuple[list[Array], np.ndarray]]) -> float:
        """Of the motion's square, within some sets of motions that each come with their mass matrix."""
        within = 0.0
        for modes, masses in spans:
            shares = np.array([self._by_mass.dot(mode, motion) for mode in modes])
            within += float(shares @ np.linalg.solve(masses, shares))
        return within / self._by_mass.dot(motion, motion)

    def _of_parts(self, loose: Assembly, centre: np.ndarray) -> np.ndarray:
        """(motion, part, 6): the unknowns of its rigid parts, in its six motions about that centre."""
        model = self._model
        motions = np.zeros((6, model.layout.part_count, 6))
        for k in loose.parts:
            assert self._residual.system.parts
            arm = self._residual.system.parts.centre(k) - centre if loose.pieces else np.zeros(3)
            motions[:, k, :3] = six_motions(arm[None] / model.mesh.size)[:, 0]
            motions[3:, k, 3:] = np.eye(3) / model.mesh.size
        return motions

    def _with_masses(
        self, motions: np.ndarray, of_parts: np.ndarray | None = None
    ) -> tuple[list[Array], np.ndarray]:
        """Motions (motion, node, 3) on the device, and their mass matrix."""
        model = self._model
        pairs = zip(motions, np.zeros(len(motions)) if of_parts is None else of_parts, strict=True)
        modes = [model.vectors.upload(model.layout.joined(nodes, 0.0, parts)) for nodes, parts in pairs]
        return modes, self._products(self._by_mass, modes, lambda mode: mode)

    def is_fall(self, line: Line) -> bool:
        """The residual must be the one that was corrected. A descent has its own, real damping."""
        iterate, correction = line.iterate, line.correction
        resisted = self._eigenvalue * iterate.factors.du_dx * self._by_mass.dot(correction, correction)
        return not iterate.damping and resisted > _FALLING * line.force() > 0

    def step(self, line: Line, norm: float) -> Step | None:
        """A fall goes on until something stops the body."""
        if not self.is_fall(line):
            return None
        length = line.iterate.factors.du_dx * self._by_mass.norm(line.correction)
        per_size = self._model.mesh.size * math.sqrt(self._mass) / length
        step = land(line, min(1.0, 0.01 * per_size), _LONGEST_FALL * per_size)
        self.has_fallen = True
        return step

    @staticmethod
    def _products(
        products: InnerProducts, modes: Sequence[Array], times: Callable[[Array], Array]
    ) -> np.ndarray:
        asked = [[products.request_dot(mode, image) for mode in modes] for image in map(times, modes)]
        return np.array([[product() for product in row] for row in asked])
