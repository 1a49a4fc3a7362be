"""Places where a patch's map is singular, nearly so, or slightly folded, such as the corners of a disc.

The equations see the map only at the quadrature points, so it has to be sound there and nowhere else.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import InputError
from ..points import gauss_rule
from .basis import SplineBasis
from .orientation import Survey, survey
from .patch import Patch, determinant
from .refined import RefinedBody

# Beside a fold, det J is below this share of its median.
_BESIDE_FOLD = 0.1
_INSET = 1e-9  # of an element's width: at a kink, each element has a Jacobian of its own
_POINTS_PER_SLAB = 200_000


def check_folds(mesh: RefinedBody, quadrature: int) -> list[str]:
    """An error if the map is folded at a quadrature point. Returns a note for each fold between them."""
    body, local, notes = mesh.body, gauss_rule(quadrature)[0], []
    for index, patch in enumerate(body.patches):
        found, bases = survey(body, index), mesh.velocity.bases[index]
        if found.is_even:
            continue
        for first, volumes in _element_volumes(patch, bases, local):
            volumes *= found.sign
            unsound = np.argwhere(volumes <= 1e-12 * volumes.max(axis=1, keepdims=True))
            if len(unsound):
                element, point = unsound[0]
                spans = mesh.element_span[mesh.patch_start[index] + first + element]
                within = local[list(np.unravel_index(point, (quadrature,) * 3, order="F"))]
                xi = [basis.in_spans(within)[spans[d], d] for d, basis in enumerate(bases)]
                raise _fold_error(mesh, index, found, patch.positions(*xi).ravel())
        if found.fold is not None:
            notes.append(
                f"The geometry's {body.name(index)} is slightly folded near"
                f" {body.describe_point(found.fold)}, where its Jacobian falls to"
                f" {100 * found.least / found.median:.2g}% of its median. It is sound at every quadrature"
                " point, but may not be with a finer mesh or rule."
            )
    return notes


def _fold_error(mesh: RefinedBody, index: int, found: Survey, point: np.ndarray) -> InputError:
    message = (
        f"The geometry's {mesh.body.name(index)} is folded near {mesh.body.describe_point(point)}: its"
        " Jacobian vanishes or changes sign at a quadrature point. Check the control points there."
    )
    if found.least > -_BESIDE_FOLD * found.median:
        message += " The fold is slight: lower mesh.subdivisions or mesh.quadrature may stay clear of it."
    return InputError(message)


def beside_fold(patch: Patch, found: Survey, xi: np.ndarray) -> np.ndarray:
    """Which of the parameters (N, 3) lie in a fold or next to one, where a patch covers some points twice."""
    if found.fold is None or not len(xi):
        return np.zeros(len(xi), dtype=bool)
    spans = np.stack([basis.span_of(xi[:, d]) for d, basis in enumerate(patch.bases)], axis=1)
    return found.sign * determinant(patch.evaluate_scattered(spans, xi)[1]) < _BESIDE_FOLD * found.median


def _element_volumes(
    patch: Patch, bases: Sequence[SplineBasis], local: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """det J (element, point) for a few layers of elements at a time, with the number of the first."""
    u, v, w = (basis.in_spans(np.clip(local, _INSET, 1 - _INSET)) for basis in bases)
    n = len(local)
    layers = max(1, _POINTS_PER_SLAB // (u.size * v.size * n))
    for start in range(0, len(w), layers):
        volumes = determinant(patch.evaluate(u.ravel(), v.ravel(), w[start : start + layers].ravel())[1])
        by_element = volumes.reshape(-1, n, len(v), n, len(u), n).transpose(0, 2, 4, 1, 3, 5)
        yield start * len(u) * len(v), by_element.reshape(-1, n**3)
