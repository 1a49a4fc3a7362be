"""Checks that a problem's constraints leave it one solution. They run on the host, before any solving."""

import numpy as np

from ..case import Problem
from ..fem.constraints import Constraints, Surface
from ..fem.trilinear import rigid_modes

_TIMES_CHECKED = 40
_JUMP = 1e-7  # of the body's size


def is_incompressible(problem: Problem) -> bool:
    return all(material.bulk_modulus is None for material in problem.case.material)


def check_well_posed(problem: Problem, constraints: Constraints) -> None:
    if problem.case.scheme.name == "static":
        _check_held(problem, constraints)
    elif problem.case.initial.state is None:
        _check_start(problem)
    if constraints.is_sealed and is_incompressible(problem):
        _check_volume(problem, constraints)


def _check_held(problem: Problem, constraints: Constraints) -> None:
    """In statics nothing else resists a rigid motion."""
    nodes, places = np.unique(constraints.unknowns // 3, return_inverse=True)
    held = np.zeros((0, 6))
    if len(nodes):
        held = rigid_modes(problem.mesh.positions[nodes])[3 * places + constraints.unknowns % 3]
    strengths, motions = np.linalg.eigh(held.T @ held)
    free = motions[:, strengths <= 1e-12 * strengths.max()]
    if free.size:
        names = [f"{kind} {axis}" for kind in ("move along", "turn about") for axis in "XYZ"]
        likeliest = np.sort(np.argsort(-(free**2).sum(axis=1), kind="stable")[: free.shape[1]])
        raise problem.case.error(
            "constraint",
            f"under the static scheme the body is left free to {', '.join(names[k] for k in likeliest)}, "
            "so it has no single equilibrium. Add a constraint that holds it, or use a dynamic scheme.",
        )


def _check_start(problem: Problem) -> None:
    """A jump at t = 0 would take an infinite velocity."""
    mesh = problem.mesh
    for constraint in problem.constraints:
        X, Y, Z = mesh.face_points(constraint.faces, [0.2, 0.7]).reshape(-1, 3).T
        for i, expression in enumerate(constraint.components):
            if expression is None:
                continue
            initial = (
                problem.initial_displacement[i].evaluate(X=X, Y=Y, Z=Z)
                if problem.initial_displacement
                else 0.0
            )
            gap = float(np.abs(expression.evaluate(X=X, Y=Y, Z=Z, t=0.0) - initial).max())
            if gap > _JUMP * mesh.size:
                raise problem.case.error(
                    constraint.key,
                    f"at t = 0 its u{'xyz'[i]} differs from the initial displacement by {gap:.3g}. "
                    "Let it grow from 0 with t, give a matching initial.displacement, or start from a "
                    "static result with initial.state.",
                )


def check_continues(problem: Problem, constraints: Constraints, displacement: np.ndarray) -> None:
    """As `_check_start`, for the displacement that `initial.state` gives."""
    if problem.case.scheme.name == "static":
        return
    gaps = np.abs(constraints.values(0.0) - displacement[constraints.unknowns])
    if gaps.max(initial=0) > _JUMP * problem.mesh.size:
        worst = gaps.argmax()
        raise problem.case.error(
            problem.constraints[constraints.holder[worst]].key,
            f"at t = 0 its u{'xyz'[constraints.unknowns[worst] % 3]} differs from that of initial.state by "
            f"{gaps[worst]:.3g}. Time starts from 0 again, so begin where the earlier run ended.",
        )


def _check_volume(problem: Problem, constraints: Constraints) -> None:
    mesh, time = problem.mesh, problem.case.time
    steps = np.unique(
        np.linspace(1, time.steps, _TIMES_CHECKED if constraints.moves else 1).round().astype(int)
    )
    if not constraints.moves and not constraints.values(0.0).any():
        return
    surface = Surface(mesh, mesh.boundary, problem.quadrature)
    reference = mesh.positions[surface.nodes] - mesh.positions.mean(axis=0)

    def volume(positions: np.ndarray) -> float:
        return float((surface.at_points(positions) * surface.area_vectors(positions)).sum() / 3)

    start = volume(reference)
    for step in steps.tolist():
        displacement = np.zeros(mesh.positions.shape)
        displacement.flat[constraints.unknowns] = constraints.values(time.at(step))
        moved = displacement[surface.nodes]
        if not constraints.is_free[surface.nodes].any():
            moved -= moved.mean(axis=0)  # a translation must not widen the allowance below
        change = volume(reference + moved) - start
        swept = np.abs(
            (surface.at_points(moved) * surface.area_vectors(reference + moved / 2)).sum(axis=1)
        ).sum()
        # A motion that keeps the volume does so on the mesh only as well as the mesh resolves it.
        bulging = np.abs(moved).max() ** 2 * mesh.size
        if abs(change) > 1e-3 * (swept + bulging) + 1e-10 * start:
            raise problem.case.error(
                "constraint",
                f"the whole boundary is held, and by t = {time.at(step):g} its motion changes the volume by "
                f"{change / start:.3g} of itself, which an incompressible body cannot follow. Free a part "
                "of the surface, prescribe a motion that keeps the volume, or give a bulk_modulus.",
            )
