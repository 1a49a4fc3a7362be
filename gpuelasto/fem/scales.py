"""Rough diagonals of the tangent, which make norms and the solver's choices independent of the units."""

import numpy as np

from ..case import Problem
from ..case.problem import BoundRigid
from ..materials.volume_penalty import VolumePenalty
from .iterate import Factors


class Scales:
    """The constants are by material. The elements have a `volume`, a `width`, and a `roughness`: one over
    the square of the shortest length that their velocity can vary over.
    """

    def __init__(self, problem: Problem) -> None:
        mesh = self._mesh = problem.mesh
        self.element_material = problem.region_material[mesh.element_region]
        self.take_constants(problem)
        self.volume, self.inverse_square_width, area = mesh.element_sizes()
        self.width = np.sqrt(2 / self.inverse_square_width) if mesh.section else np.cbrt(self.volume)
        self.roughness = (mesh.velocity.degree + 1) ** 2 * self.inverse_square_width
        (mass, stiffness), (pressure_mass, _) = (
            mesh.mean_diagonals(space) for space in (mesh.velocity, mesh.pressure)
        )
        self._mass, self._pressure_mass = (
            self.volume * each[mesh.element_shape] for each in (mass, pressure_mass)
        )
        self._stiffness = self.volume * self.inverse_square_width * stiffness[mesh.element_shape]
        self.thickness = float(4 * self.volume.sum() / area)  # of a long square bar

    def take_constants(self, problem: Problem) -> None:
        """Those of another stage, or of other parameters."""
        scheme = problem.scheme
        materials = problem.case.material
        self._parts = [problem.part_named(name) for name in problem.part_names]
        self._grad_div = scheme.grad_div
        self.density = np.array([material.density for material in materials])
        self.shear_modulus = np.array([material.mean_shear_modulus for material in materials])
        self._viscosity = np.array([material.viscosity / 2 for material in materials])  # in shear
        self._branches = [material.prony or () for material in materials]
        self.compliance = np.array([1 / (material.bulk_modulus or np.inf) for material in materials])
        may_be_swollen = not scheme.is_static and bool(problem.initial_displacement)
        self.penalties = [
            VolumePenalty.of(each, scheme.volume_penalty, problem.span.step, may_be_swollen)
            for each in materials
        ]
        self.penalty = np.array([penalty.modulus_at_rest for penalty in self.penalties])

    def inertia(self, factors: Factors) -> np.ndarray:
        return factors.da_dx * self.density

    def modulus(self, factors: Factors) -> np.ndarray:
        """The shear modulus, with what the Prony branches keep of theirs over the step."""
        kept = [sum(b.mu / (1 + abs(factors.du_dx) / b.tau) for b in branches) for branches in self._branches]
        return self.shear_modulus + kept

    def viscosity(self, factors: Factors) -> np.ndarray:
        """Within a step, shear stiffness acts on the velocity as a viscosity would."""
        return factors.du_dx * self.modulus(factors) + factors.dv_dx * self._viscosity

    def bulk_viscosity(self, factors: Factors) -> np.ndarray:
        return factors.du_dx * self.penalty + factors.dv_dx * self._grad_div

    def bulkiness(self, factors: Factors) -> float:
        """The most by which the bulk viscosity outweighs the rest of an element's A."""
        material = self.element_material
        rest = self.viscosity(factors)[material] + self.inertia(factors)[material] / self.roughness
        return float((self.bulk_viscosity(factors)[material] / rest).max())

    def stiffness(self, by_material: np.ndarray) -> np.ndarray:
        """What each element adds to a diagonal entry of the velocity's Laplacian with that coefficient."""
        return by_material[self.element_material] * self._stiffness

    def velocity_diagonal(self, factors: Factors) -> np.ndarray:
        """By element."""
        viscosity = self.viscosity(factors) + self.bulk_viscosity(factors) / 3
        inertia = self.inertia(factors)[self.element_material]
        return inertia * self._mass + self.stiffness(viscosity)

    def schur_diagonal(self, factors: Factors) -> np.ndarray:
        """By element."""
        material = self.element_material
        viscosity = (self.viscosity(factors) + self.bulk_viscosity(factors))[material]
        resistance = viscosity + self.inertia(factors)[material] / (3 * self.inverse_square_width)
        softness = 1 / resistance + factors.pressure_rate * self.compliance[material]
        return softness * self._pressure_mass

    def diagonal(self, factors: Factors) -> np.ndarray:
        """For all the unknowns, in the global numbering."""
        of_body = self.body_diagonal(factors)
        return np.concatenate(
            [of_body, *(self._part_diagonal(part, of_body, factors) for part in self._parts)]
        )

    def faint_part_masses(self) -> np.ndarray:
        """(part, 6): what an iterate's `damping` multiplies. Each part counts like the whole body."""
        mass = self.shear_modulus[self.element_material] @ self.volume
        return np.tile(mass * np.repeat([1, self._mesh.size**2 / 12], 3), (len(self._parts), 1))

    def _part_diagonal(self, part: BoundRigid, of_body: np.ndarray, factors: Factors) -> np.ndarray:
        """That of its bonded nodes, or else of the one node that it may touch, and its own mass."""
        positions = self._mesh.positions
        if len(part.nodes):
            of_nodes = of_body[3 * part.nodes]
            squares = ((positions[part.nodes] - part.at) ** 2).sum(axis=1)
        else:
            of_nodes = of_body[: positions.size].max(keepdims=True)
            squares = np.array([self._mesh.size**2])
        moving = of_nodes.sum() + factors.da_dx * part.mass
        turning = of_nodes @ squares + factors.da_dx * part.inertia.diagonal()
        return np.append(np.full(3, moving), turning)

    def body_diagonal(self, factors: Factors) -> np.ndarray:
        """For the velocities and the pressures."""
        mesh = self._mesh
        velocity = mesh.sum_at_nodes(mesh.velocity, self.velocity_diagonal(factors))
        pressure = mesh.sum_at_nodes(mesh.pressure, self.schur_diagonal(factors))
        return np.concatenate([np.repeat(velocity, 3), pressure])
