"""How linear systems are solved, judged from sizes and constants alone so that runs repeat."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from ..case import Problem
from ..fem.blocks.tile_models import suits_tiles
from ..fem.constraints.constraint_map import ConstraintMap
from ..fem.iterate import Factors
from ..fem.matrix_free import can_pack, can_reduce_rule
from ..fem.scales import Scales
from ..fem.terms import traits_of
from ..fem.weights import Weights

# The non-zeros in its factors up to which a factorisation is faster than multigrid on the CPU.
FILL_OF_A_SMALL_BODY = 2.5e6  # multigrid ties on a cube at 1.6e6, and wins on a wall of tetrahedra at 3.8e6
FILL_WITH_KEPT_FACTORS = 1e7  # a stiff body's factors serve many steps, and unilateral faces slow multigrid
# Unilateral faces ask for new factors at most iterations. A section's have many small fronts, which the host
# is slow to handle, so multigrid is two to four times faster from 5,000 unknowns on.
FILL_OF_A_SMALL_SECTION = 3e5
FILL_WHERE_MULTIGRID_IS_SLOW = 6e7  # the fine propeller is still nine times faster
LARGEST_FILL = 2e8  # up to which a factorisation is tried at all
SLENDER = 10.0  # length over thickness, from which multigrid is slow
LARGE_BULK_VISCOSITY = 50.0  # over the rest of A, where no smoother copes

# The velocity needs a coarse level if a shear wave runs further than this in half a step.
STIFF_THICKNESS = 1 / 3  # of the body
STIFF_ELEMENTS = 1.0
STIFF_ELEMENTS_WITH_TILES = 4.0

# From here on a reduced rule saves a quarter of the column's step. On coarser meshes, and at the singular
# edges of statics, Newton's method loses as much.
REDUCED_RULE_UNKNOWNS = 60_000

SINGLE_CONDITION = 1e5  # the condition number that a factorisation in single precision bears
SINGLE_DECADES = 24  # the range of the diagonal that single precision holds
TOO_SLENDER_FOR_SINGLE = 30.0  # bending is lost in its round-off
# Of a product with the tangent.
SINGLE_ROUND_OFF = 1e-7
PACKED_ROUND_OFF = 3e-6  # from Newton's contraction on a buckling column


class TangentForm(Enum):
    ASSEMBLED = "assembled"
    MATRIX_FREE = "matrix-free"
    REDUCED_RULE = "matrix-free with a reduced rule"


class Preconditioner(Enum):
    FACTORISATION = "factorisation"
    MULTIGRID = "multigrid"
    ONE_LEVEL = "one-level smoothing"  # of the velocity, where inertia rules


class Smoother(Enum):
    TILES = "tiles"
    TILES_AND_FACES = "tiles and face blocks"  # of a matrix-free tangent
    ELEMENT_BLOCKS = "element blocks"
    NODAL_BLOCKS = "nodal blocks"


class Precision(Enum):
    SINGLE = "single"
    MIXED = "mixed"  # factors are computed in double precision, and stored in single
    DOUBLE = "double"


@dataclass(frozen=True)
class Strategy:
    """Checkpoints hold the names of its parts."""

    tangent: TangentForm
    preconditioner: Preconditioner
    smoother: Smoother  # beside a factorisation, it serves only the initial state's mass matrices
    precision: Precision

    def describe(self) -> dict[str, str]:
        smoother = "" if self.factorise else f" with {self.smoother.value}"
        return {
            "tangent": self.tangent.value,
            "preconditioner": self.preconditioner.value + smoother,
            "precision": self.precision.value,
        }

    def describe_change(self, new: "Strategy", reason: str) -> str:
        before, after = self.describe(), new.describe()
        parts = [
            f"its {key} from {before[key]} to {after[key]}" for key in before if before[key] != after[key]
        ]
        listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
        return f"The linear solver changed {listed}, because {reason}."

    def saved(self) -> np.ndarray:
        parts = self.tangent, self.preconditioner, self.smoother, self.precision
        return np.array([part.name for part in parts], "S")

    @classmethod
    def restored(cls, saved: np.ndarray) -> "Strategy":
        if saved.dtype.kind != "S":
            return cls._of_flags(saved.astype(bool).tolist())
        tangent, preconditioner, smoother, precision = saved.astype(str)
        return cls(
            TangentForm[tangent], Preconditioner[preconditioner], Smoother[smoother], Precision[precision]
        )

    @classmethod
    def _of_flags(cls, flags: Sequence[bool]) -> "Strategy":
        """Checkpoints of formats 1 to 3 have up to nine."""
        padded = [*flags, *[False] * (9 - len(flags))]
        factorise, tiles, coarse_level, single, _, well_conditioned, nodal, matrix_free, reduced = padded
        return cls(
            _tangent_form(matrix_free, reduced),
            _preconditioner(factorise, coarse_level),
            _smoother(tiles, nodal),
            _precision(single, factorise and not well_conditioned),
        )

    @property
    def factorise(self) -> bool:
        return self.preconditioner is Preconditioner.FACTORISATION

    @property
    def has_coarse_level(self) -> bool:
        return self.preconditioner is Preconditioner.MULTIGRID

    @property
    def matrix_free(self) -> bool:
        return self.tangent is not TangentForm.ASSEMBLED

    @property
    def reduced_rule(self) -> bool:
        return self.tangent is TangentForm.REDUCED_RULE

    @property
    def tangent_type(self) -> np.dtype:
        return np.dtype(np.float32 if self.precision is Precision.SINGLE else np.float64)

    @property
    def factor_type(self) -> np.dtype:
        return np.dtype(np.float64 if self.precision is Precision.DOUBLE else np.float32)

    @property
    def iterates_in_single(self) -> bool:
        return self.precision is Precision.SINGLE and not self.factorise

    @property
    def round_off(self) -> float:
        """Of a product with a tangent in single precision, and 0 where that is of no concern."""
        if not self.iterates_in_single:
            return 0.0
        return PACKED_ROUND_OFF if self.matrix_free else SINGLE_ROUND_OFF

    def with_full_rule(self) -> "Strategy":
        return replace(self, tangent=TangentForm.MATRIX_FREE)

    def in_double(self) -> "Strategy":
        smoother = Smoother.ELEMENT_BLOCKS if self.smoother is Smoother.TILES_AND_FACES else self.smoother
        return Strategy(TangentForm.ASSEMBLED, self.preconditioner, smoother, Precision.DOUBLE)

    def with_factors(self) -> "Strategy":
        return replace(self.in_double(), preconditioner=Preconditioner.FACTORISATION)

    def stronger(self, may_factorise: bool) -> "Strategy | None":
        """What to try when this one does not converge."""
        if may_factorise and not self.factorise:
            return self.with_factors()
        if self.precision is not Precision.DOUBLE:
            return self.in_double()
        strongest = replace(self, preconditioner=Preconditioner.MULTIGRID, smoother=Smoother.ELEMENT_BLOCKS)
        return None if self.factorise or strongest == self else strongest


def may_factorise(problem: Problem) -> bool:
    """Whether the solver is free to."""
    return problem.solver.linear == "auto" and problem.mesh.factorisation_fill() < LARGEST_FILL


def nominal_factors(problem: Problem) -> Factors:
    """Those of a whole step."""
    return Weights.of(problem.scheme).factors(problem.span.step)


def choose_strategy(
    problem: Problem,
    speed_over_host: float,
    scales: Scales | None = None,
    constraints: ConstraintMap | None = None,
) -> Strategy:
    """The one that a run begins with. It needs no device. `scales` and `constraints` only save time.

    The host factorises, so the faster the back end iterates, the smaller a factorisation must be to pay.
    """
    mesh = problem.mesh
    linear = problem.solver.linear
    scales = scales or Scales(problem)
    traits = traits_of(problem)
    factors = nominal_factors(problem)
    length = _shear_wave_length(scales, factors)
    slenderness = min(length.max(), mesh.size) / scales.thickness
    is_bulky = scales.bulkiness(factors) > LARGE_BULK_VISCOSITY
    diagonals = np.concatenate([scales.velocity_diagonal(factors), scales.schur_diagonal(factors)])
    is_in_range = bool(abs(np.log10(diagonals)).max() < SINGLE_DECADES)
    is_single = bool(is_in_range and slenderness < TOO_SLENDER_FOR_SINGLE and not is_bulky)
    may_be_packed = is_single and can_pack(problem)

    is_axial = (constraints or ConstraintMap(problem)).is_axial
    is_plain = is_axial and not traits.stiffened_faces
    tiles = (is_plain or may_be_packed) and suits_tiles(mesh)
    in_elements = np.average(length / scales.width, weights=scales.volume)
    is_stiff = bool(
        np.average(length, weights=scales.volume) > STIFF_THICKNESS * scales.thickness
        or in_elements > (STIFF_ELEMENTS_WITH_TILES if tiles and is_plain else STIFF_ELEMENTS)
    )

    fill_that_pays = _fill_that_pays(tiles, mesh.is_nodal, is_stiff, slenderness, problem.scheme.is_static)
    if traits.unilateral_faces and mesh.section:
        fill_that_pays = FILL_OF_A_SMALL_SECTION
    elif traits.unilateral_faces and is_stiff:
        fill_that_pays = max(fill_that_pays, FILL_WITH_KEPT_FACTORS)
    is_faster = mesh.factorisation_fill() * speed_over_host < fill_that_pays
    if linear == "direct" or may_factorise(problem) and (is_bulky or is_faster):
        # The Bernstein basis's mass matrix has this condition number.
        mass_condition = (4.0 ** (mesh.velocity.degree - 2) * 10) ** 3
        condition = max(mass_condition, (length**2 * scales.roughness).max())
        # Factors hold a constraint that is not axial by a penalty, which single precision cannot bear.
        is_ill_conditioned = not (condition < SINGLE_CONDITION and is_axial)
        precision = _precision(is_in_range and linear == "auto", is_ill_conditioned)
        smoother = _smoother(tiles and is_plain, mesh.is_nodal)
        return Strategy(TangentForm.ASSEMBLED, Preconditioner.FACTORISATION, smoother, precision)

    matrix_free = may_be_packed and (tiles or mesh.is_nodal)
    smoother = (
        Smoother.TILES_AND_FACES if tiles and traits.stiffened_faces else _smoother(tiles, mesh.is_nodal)
    )
    is_fine = mesh.unknowns > REDUCED_RULE_UNKNOWNS and not is_stiff
    return Strategy(
        _tangent_form(matrix_free, is_fine and can_reduce_rule(problem)),
        _preconditioner(False, is_stiff),
        smoother,
        _precision(is_single),
    )


def _shear_wave_length(scales: Scales, factors: Factors) -> np.ndarray:
    """By element, how far a shear wave runs in half a step. Below that length stiffness outweighs inertia."""
    viscosity = scales.viscosity(factors) + scales.bulk_viscosity(factors) / 3
    with np.errstate(divide="ignore"):
        return np.sqrt(viscosity / scales.inertia(factors))[scales.element_material]


def _fill_that_pays(
    tiles: bool, is_nodal: bool, is_stiff: bool, slenderness: float, is_static: bool
) -> float:
    """The non-zeros up to which a factorisation takes less time than multigrid on the CPU."""
    if slenderness > SLENDER or not (tiles or is_nodal or is_static):
        return FILL_WHERE_MULTIGRID_IS_SLOW
    if not is_stiff:
        return 0.0 if tiles else FILL_OF_A_SMALL_BODY
    return FILL_OF_A_SMALL_BODY if is_static and (tiles or is_nodal) else FILL_WITH_KEPT_FACTORS


def _tangent_form(matrix_free: bool, reduced_rule: bool) -> TangentForm:
    if not matrix_free:
        return TangentForm.ASSEMBLED
    return TangentForm.REDUCED_RULE if reduced_rule else TangentForm.MATRIX_FREE


def _preconditioner(factorise: bool, has_coarse_level: bool) -> Preconditioner:
    if factorise:
        return Preconditioner.FACTORISATION
    return Preconditioner.MULTIGRID if has_coarse_level else Preconditioner.ONE_LEVEL


def _smoother(tiles: bool, is_nodal: bool) -> Smoother:
    if tiles:
        return Smoother.TILES
    return Smoother.NODAL_BLOCKS if is_nodal else Smoother.ELEMENT_BLOCKS


def _precision(is_single: bool, has_ill_conditioned_factors: bool = False) -> Precision:
    if not is_single:
        return Precision.DOUBLE
    return Precision.MIXED if has_ill_conditioned_factors else Precision.SINGLE
