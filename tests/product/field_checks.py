"""The fields that NumPy finds from a deformation gradient, and a run's values to compare with them."""

import numpy as np
from small_cases import block, run

from gpuelasto.case.observers import SCALARS

ISOTROPIC_FIELDS = ["principal_stretch", "principal_stress", "green_strain", "energy_density"]
ISOTROPIC_FIELDS += ["cauchy_stress", "von_mises", "J", "pressure"]
IN_VTK_ORDER = [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]


def scalars_of(fields):
    return {name: scalar for name, scalar in SCALARS.items() if scalar.field in fields}


def watching(fields, at):
    """The tables that put these fields into the frames, at a probe, and each component into a peak."""
    return {
        "output": {"every": 1, "fields": fields},
        "probe": [{"name": "tip", "at": at, "fields": fields}],
        "peak": [{"name": f"all_{name}", "field": name} for name in scalars_of(fields)],
    }


def watched_block(fields=ISOTROPIC_FIELDS, **tables):
    return block(**watching(fields, [0.3, 0.2, 0.1]) | tables)


def of_stress(stress):
    """Of tensors (..., 3, 3)."""
    deviator = stress - np.einsum("...ii,jk->...jk", stress, np.eye(3)) / 3
    return {
        "cauchy_stress": stress[(..., *IN_VTK_ORDER)],
        "principal_stress": np.linalg.eigvalsh(stress)[..., ::-1],
        "von_mises": np.sqrt(1.5 * (deviator**2).sum(axis=(-2, -1))),
    }


def rubber_stress(F, pressure=0.0):
    """Neo-Hookean, with μ = 1 and J = 1."""
    b = F @ np.swapaxes(F, -1, -2)
    return b - (np.einsum("...ii", b) / 3 + pressure)[..., None, None] * np.eye(3)


def of_rubber(F, pressure=0.0):
    C = np.swapaxes(F, -1, -2) @ F
    return of_stress(rubber_stress(F, pressure)) | {
        "principal_stretch": np.linalg.svd(F, compute_uv=False),
        "green_strain": ((C - np.eye(3)) / 2)[(..., *IN_VTK_ORDER)],
        "energy_density": (np.einsum("...ii", C) - 3) / 2,
        "J": np.linalg.det(F),
        "pressure": pressure,
    }


def deformed_by(F):
    return {"displacement": ["{!r}*X + {!r}*Y + {!r}*Z".format(*row) for row in (F - np.eye(3)).tolist()]}


def assert_uniform(result, exact, tolerance):
    """In the last frame, and in the last row at the probe and in the peaks."""
    frame = result.frame(-1)
    for name, (field, component) in scalars_of(exact).items():
        found = [
            result.history[column][-1] for column in (f"tip_{name}", f"all_{name}_min", f"all_{name}_max")
        ]
        found += list(frame[field].reshape(frame.n_points, -1)[:, component])
        np.testing.assert_allclose(found, np.ravel(exact[field])[component], 0, tolerance, err_msg=name)


def assert_exact_at_the_start(case, F):
    result = run(case.updated({"initial": deformed_by(F)}), steps=0)
    assert_uniform(result, of_rubber(F), 1e-12)


def inflated_tube(R, inner, outer, widening):
    """(F, pressure) at the radii R of a rubber tube in plane strain, along its radius, axis and hoop."""

    def hoop_stretch(R):
        return np.sqrt(R**2 + (inner + widening) ** 2 - inner**2) / R

    hoop = hoop_stretch(R)
    outside = hoop_stretch(outer)
    radial_stress = np.log(outside / hoop) + (hoop**-2 - outside**-2) / 2
    F = np.stack([1 / hoop, np.ones_like(hoop), hoop], axis=-1)[..., None] * np.eye(3)
    return F, rubber_stress(F)[..., 0, 0] - radial_stress
