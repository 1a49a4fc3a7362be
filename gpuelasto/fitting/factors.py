"""The factors x of a model's terms that make |A x - b| least, under what a material must meet."""

import numpy as np
from scipy.optimize import nnls

_RIDGE = 1e-9  # for terms that the data cannot tell apart
_MOST_CUTS = 50


def with_positive_modulus(A: np.ndarray, b: np.ndarray, moduli: np.ndarray, least: float) -> np.ndarray:
    """`moduli` are the terms' shear moduli. If the best sum is not positive, it is held at `least`."""
    x = np.linalg.lstsq(A, b)[0]
    if moduli @ x > 0:
        return x
    fixed = least * moduli / (moduli @ moduli)
    free = np.linalg.svd(moduli[None])[2][1:].T
    return fixed + free @ np.linalg.lstsq(A @ free, b - A @ fixed)[0]


def non_negative(A: np.ndarray, b: np.ndarray) -> np.ndarray:
    Q, R = _factorised(A)
    return nnls(R, Q.T @ b, maxiter=1000)[0]


def convex(A: np.ndarray, b: np.ndarray, hessians: np.ndarray, margin: float) -> np.ndarray:
    """No eigenvalue of Σ x[k] hessians[k] may fall much below `margin`. Those are (term, point, 2, 2).

    Each direction at each point gives a linear bound on x. The broken ones are added until none is left.
    """
    bounds = np.zeros((0, len(hessians)))
    x = np.linalg.lstsq(A, b)[0]
    for _ in range(_MOST_CUTS):
        values, vectors = np.linalg.eigh(np.tensordot(x, hessians, 1))
        if values.min() > margin / 2:
            break
        is_broken = values[:, 0] < margin
        weakest = vectors[is_broken, :, 0]
        bounds = np.vstack([bounds, np.einsum("pi,kpij,pj->pk", weakest, hessians[:, is_broken], weakest)])
        x = _bounded(A, b, bounds, np.full(len(bounds), margin))
    return x


def _bounded(A: np.ndarray, b: np.ndarray, G: np.ndarray, h: np.ndarray) -> np.ndarray:
    """Subject to G x >= h. As Lawson and Hanson do, by way of the shortest z = R x - Qᵀ b."""
    Q, R = _factorised(A)
    inverse = np.linalg.inv(R)
    unbounded = inverse @ (Q.T @ b)
    dual = np.column_stack([G @ inverse, h - G @ unbounded]).T
    dual /= np.linalg.norm(dual, axis=0)
    last = np.eye(len(dual))[-1]
    residual = dual @ nnls(dual, last, maxiter=10_000)[0] - last
    return unbounded - inverse @ residual[:-1] / residual[-1]


def _factorised(A: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q and a regular R, with A = Q R."""
    Q, R = np.linalg.qr(np.vstack([A, _RIDGE * np.eye(A.shape[1])]))
    return Q[: len(A)], R
