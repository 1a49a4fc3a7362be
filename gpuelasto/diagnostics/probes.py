"""Values at chosen points. They are interpolated on the device."""

import numpy as np

from ..fem.discretisation import Discretisation
from ..linalg.distribution import Distribution
from ..linalg.functionals import Functionals
from ..stepping.state import Fields


class Probes:
    def __init__(self, model: Discretisation) -> None:
        mesh, layout = model.mesh, model.layout
        self._probes = probes = model.problem.probes
        if not probes:
            return
        (nodes, shapes), (pressure_nodes, pressure_shapes) = (
            map(np.array, zip(*(mesh.basis_at(space, p.element, p.xi) for p in probes), strict=True))
            for space in (mesh.velocity, mesh.pressure)
        )
        self._vectors = _interpolation(layout.velocity, 3, nodes, shapes[..., None])
        self._pressures = _interpolation(layout.pressure, 1, pressure_nodes, pressure_shapes[..., None])
        moduli = np.array([penalty.shown for penalty in model.scales.penalties])
        self._penalty = moduli[model.scales.element_material[[probe.element for probe in probes]]]
        self._gradients = None
        if self._penalty.any():
            slopes = np.array([mesh.gradients_at(p.element, p.xi, model.problem.quadrature) for p in probes])
            self._gradients = _interpolation(layout.velocity, 3, nodes, slopes)

    def read(self, fields: Fields) -> dict[str, float]:
        """The pressure includes the volume penalty's share, at the weighted mean of C over `strained`."""
        if not self._probes:
            return {}
        requests = [self._vectors.request(field) for field in (fields.displacement, fields.velocity)]
        requests.append(self._pressures.request(fields.pressure))
        strained = [(w, self._gradients.request(field)) for w, field in fields.strained if self._gradients]
        values = np.hstack([request().reshape(len(self._probes), -1) for request in requests])
        if strained:
            C = np.zeros((len(values), 3, 3))
            for weight, gradients in strained:
                F = np.eye(3) + gradients().reshape(-1, 3, 3)
                C += weight * F.transpose(0, 2, 1) @ F
            J = np.sqrt(np.linalg.det(C))
            values[:, -1] -= self._penalty * np.log(J) / J
        suffixes = ("ux", "uy", "uz", "vx", "vy", "vz", "p")
        return {
            f"{probe.name}_{suffix}": value
            for probe, row in zip(self._probes, values.tolist(), strict=True)
            for suffix, value in zip(suffixes, row, strict=True)
        }


def _interpolation(
    space: Distribution, components: int, nodes: np.ndarray, tables: np.ndarray
) -> Functionals:
    """It gives (probe, component, column), from `nodes` (probe, node) and `tables` (probe, node, column)."""
    rows = np.arange(len(nodes) * components * tables.shape[2]).reshape(len(nodes), 1, components, -1)
    numbers = components * nodes[:, :, None, None].astype(np.int64) + np.arange(components)[:, None]
    return Functionals(space, rows.size, rows, numbers, tables[:, :, None])
