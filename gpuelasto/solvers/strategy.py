"""Which preconditioner suits a problem, judged from its sizes and constants alone so that runs repeat."""

from dataclasses import dataclass, replace

import numpy as np

from ..case import Problem
from ..fem.blocks.tile_models import suits_tiles
from ..fem.iterate import Factors
from ..fem.matrix_free import can_pack, can_reduce_rule
from ..fem.scales import Scales
from . import thresholds as limit


@dataclass(frozen=True)
class Strategy:
    factorise: bool
    tiles: bool  # fast diagonalisation, or else element blocks
    velocity_multigrid: bool
    single_precision: bool  # of the factors if there are any, or else of the tangent
    may_factorise: bool
    is_well_conditioned: bool = False  # so that single precision also does for the work of factorising
    nodal: bool = False  # smoothers, in place of element blocks
    matrix_free: bool = False
    reduced_rule: bool = False  # of a matrix-free tangent

    @classmethod
    def choose(
        cls, problem: Problem, scales: Scales, factors: Factors, is_axial: bool, speed_over_host: float
    ) -> "Strategy":
        """`is_axial` says that the constraints only fix whole unknowns.

        The host factorises, so the faster the back end iterates, the smaller a factorisation must be to pay.
        """
        mesh, linear = problem.mesh, problem.solver.linear
        viscosity = scales.viscosity(factors) + scales.bulk_viscosity(factors) / 3
        with np.errstate(divide="ignore"):
            # Below this length stiffness outweighs inertia. It is how far a shear wave runs in half a step.
            length = np.sqrt(viscosity / scales.inertia(factors))[scales.element_material]
        is_plain = is_axial and not (
            problem.supports or problem.contacts
        )  # the elements alone make the matrix
        tiles = is_plain and suits_tiles(mesh)
        in_elements = np.average(length / np.cbrt(scales.volume), weights=scales.volume)
        is_stiff = bool(
            np.average(length, weights=scales.volume) > limit.STIFF_THICKNESS * scales.thickness
            or in_elements > (limit.STIFF_ELEMENTS_WITH_TILES if tiles else limit.STIFF_ELEMENTS)
        )
        fill = mesh.factorisation_fill()
        may_factorise = linear == "auto" and fill < limit.LARGEST_FILL
        is_bulky = scales.bulkiness(factors) > limit.LARGE_BULK_VISCOSITY
        slenderness = min(length.max(), mesh.size) / scales.thickness
        fill_that_pays = _fill_that_pays(tiles, mesh.is_nodal, is_stiff, slenderness, factors.da_dx == 0)
        if problem.contacts and is_stiff:
            fill_that_pays = max(fill_that_pays, limit.FILL_WITH_KEPT_FACTORS)
        is_faster = fill * speed_over_host < fill_that_pays
        factorise = bool(linear == "direct" or may_factorise and (is_bulky or is_faster))

        # The Bernstein basis's mass matrix has this condition number.
        mass_condition = (4.0 ** (mesh.velocity.degree - 2) * 10) ** 3
        is_mild = max(mass_condition, (length**2 * scales.roughness).max()) < limit.SINGLE_CONDITION
        diagonals = np.concatenate([scales.velocity_diagonal(factors), scales.schur_diagonal(factors)])
        is_in_range = abs(np.log10(diagonals)).max() < limit.SINGLE_DECADES
        is_single = bool(
            is_in_range
            and (
                linear == "auto" if factorise else slenderness < limit.TOO_SLENDER_FOR_SINGLE and not is_bulky
            )
        )
        is_well_conditioned = bool(factorise and is_single and is_mild and is_axial)
        matrix_free = (
            is_plain and (tiles or mesh.is_nodal) and is_single and not factorise and can_pack(problem)
        )
        is_fine = mesh.unknowns > limit.REDUCED_RULE_UNKNOWNS and not is_stiff
        return cls(
            factorise,
            tiles,
            is_stiff,
            is_single,
            may_factorise,
            is_well_conditioned,
            mesh.is_nodal,
            matrix_free,
            matrix_free and is_fine and can_reduce_rule(problem),
        )

    @property
    def tangent_type(self) -> np.dtype:
        is_single = self.single_precision and (self.is_well_conditioned or not self.factorise)
        return np.dtype(np.float32 if is_single else np.float64)

    @property
    def factor_type(self) -> np.dtype:
        return np.dtype(np.float32 if self.single_precision else np.float64)

    @property
    def iterates_in_single(self) -> bool:
        return self.single_precision and not self.factorise

    @property
    def round_off(self) -> float:
        """Of a product with a tangent in single precision, and 0 where that is of no concern."""
        if not self.iterates_in_single:
            return 0.0
        return limit.PACKED_ROUND_OFF if self.matrix_free else limit.SINGLE_ROUND_OFF

    def in_double(self) -> "Strategy":
        return replace(self, single_precision=False, matrix_free=False, reduced_rule=False)

    def with_factors(self) -> "Strategy":
        return replace(self.in_double(), factorise=True)

    def stronger(self) -> "Strategy | None":
        """What to try when this one does not converge."""
        if self.may_factorise and not self.factorise:
            return self.with_factors()
        if self.single_precision:
            return self.in_double()
        strongest = replace(self, tiles=False, nodal=False, velocity_multigrid=True)
        return None if self.factorise or strongest == self else strongest


def _fill_that_pays(
    tiles: bool, is_nodal: bool, is_stiff: bool, slenderness: float, is_static: bool
) -> float:
    """The non-zeros up to which a factorisation takes less time than multigrid on the CPU."""
    if slenderness > limit.SLENDER or not (tiles or is_nodal or is_static):
        return limit.FILL_WHERE_MULTIGRID_IS_SLOW
    if not is_stiff:
        return 0.0 if tiles else limit.FILL_OF_A_SMALL_BODY
    return limit.FILL_OF_A_SMALL_BODY if is_static and (tiles or is_nodal) else limit.FILL_WITH_KEPT_FACTORS
