"""Tying each table of a case to the regions, faces or element that it means."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ..expressions.expression import ZERO, Expression, substitute, variable
from ..expressions.messages import Mistake, shown
from ..expressions.parser import as_number
from ..materials import Material
from ..materials.holzapfel_ogden import HolzapfelOgden
from ..materials.volume_penalty import stiffening_warning
from ..mesh import Faces, Mesh, gauss_rule
from ..schema.parameters import to_expression
from ..schema.table import plain
from ..schema.values import Formula
from .areas import area_of
from .case import Case
from .cavities import enclose
from .coarse_faces import foreseen_warning
from .conditions import Constraint, Load, OnSurface, Probe, Support
from .faceted_rollers import roller_warning
from .fibres import DirectionField, chunks_of
from .kinks import kink_warning
from .obstacles import Contact, Obstacle
from .problem import (
    BodyForce,
    BoundConstraint,
    BoundContact,
    BoundMaterial,
    BoundSupport,
    Cavity,
    LocatedProbe,
    Problem,
    SurfaceLoad,
)
from .sampling import check_finite, check_non_negative, points_on, times_of
from .surfaces import require_outside, select_faces, selecting

_ON_THE_SURFACE = 1e-4  # of the body's size
_NO_VOLUME = 1e-8  # of a cube with a side of the same area
_ASKEW = 5.0  # degrees by which a sheet may miss the right angle to its fibre


def bind(case: Case, mesh: Mesh) -> Problem:
    binder = _Binder(case, mesh)
    loads = [part for i, load in enumerate(case.load) for part in binder.load(f"load[{i}]", load)]
    problem = Problem(
        case=case,
        mesh=mesh,
        quadrature=binder.quadrature,
        region_material=binder.region_material(),
        materials=tuple(binder.material(f"material[{i}]", each) for i, each in enumerate(case.material)),
        constraints=tuple(binder.constraint(f"constraint[{i}]", c) for i, c in enumerate(case.constraint)),
        supports=tuple(binder.support(f"support[{i}]", each) for i, each in enumerate(case.support)),
        contacts=tuple(binder.contact(f"contact[{i}]", each) for i, each in enumerate(case.contact)),
        surface_loads=tuple(load for load in loads if isinstance(load, SurfaceLoad)),
        cavities=tuple(load for load in loads if isinstance(load, Cavity)),
        body_forces=tuple(load for load in loads if isinstance(load, BodyForce)),
        initial_velocity=binder.initial("initial.velocity", case.initial.velocity),
        initial_displacement=binder.initial("initial.displacement", case.initial.displacement),
        probes=tuple(binder.probe(f"probe[{i}]", probe) for i, probe in enumerate(case.probe)),
    )
    of_contacts = [foreseen_warning(problem, each) for each in problem.contacts]
    of_materials = [
        f"material[{i}]: {warning}"
        for i, each in enumerate(case.material)
        if (warning := stiffening_warning(each, case.scheme.volume_penalty))
    ]
    return replace(problem, warnings=(*binder.warnings, *of_materials, *filter(None, of_contacts)))


class _Binder:
    def __init__(self, case: Case, mesh: Mesh) -> None:
        assert case.mesh.quadrature is not None
        self.case, self.mesh, self.quadrature = case, mesh, case.mesh.quadrature
        self.all_regions = tuple(range(mesh.region_count))
        self.times = times_of(case.time)
        self.warnings = list(mesh.warnings)

    def region_material(self) -> np.ndarray:
        one, several = self.mesh.region_word, self.mesh.regions_word
        owner = np.full(len(self.all_regions), -1)
        for index, material in enumerate(self.case.material):
            key = f"material[{index}]"
            regions = list(self.regions(key, material))
            if taken := [region for region in regions if owner[region] >= 0]:
                reason = f"{self.mesh.describe_regions(taken[:1])} already has material[{owner[taken[0]]}]."
                raise self.case.error(
                    f"{key}.{several}", f"{reason} List each {one} under one material only."
                )
            owner[regions] = index
        if bare := np.flatnonzero(owner < 0).tolist():
            which = f"{self.mesh.describe_regions(bare)} {'has' if len(bare) == 1 else 'have'}"
            raise self.case.error("material", f"{which} no material. List every {one} in some `{several}`.")
        return owner

    def material(self, key: str, material: Material) -> BoundMaterial:
        regions, directions, sigma = self.regions(key, material), [], None
        for name, value in material.directions.items():
            names = self.case._scope.names
            source = value if isinstance(value, str) else [as_number(to_expression(v, names)) for v in value]
            directions.append(DirectionField(self.mesh, source))
            with selecting(self.case, f"{key}.{name}"), self.judging(f"{key}.{name}", plain(value)):
                directions[-1].check(regions, self.quadrature)
        if isinstance(material, HolzapfelOgden) and material.sheet is not None:
            some = next(chunks_of(self.mesh, regions, self.quadrature))
            cosines = np.abs((directions[0].at(*some) * directions[1].at(*some)).sum(axis=2))
            if (angle := np.degrees(np.arccos(min(np.median(cosines), 1)))) < 90 - _ASKEW:
                self.warnings.append(
                    f"{key}.sheet: lies at about {angle:.0f}° to the fibre, where the model means 90°."
                )
        if material.active_stress is not None:
            points = self.mesh.points_in(regions, self.quadrature)
            sigma = self.scalar(f"{key}.active_stress", material.active_stress, points, self.times)
        return BoundMaterial(regions, tuple(directions), sigma)

    def constraint(self, key: str, constraint: Constraint) -> BoundConstraint:
        if constraint.at is None:
            faces, point = self.faces(key, constraint), None
            points = points_on(self.mesh, faces, self.quadrature)
        else:
            faces, point = self.mesh.boundary[:0], self.locate(key, "the point", constraint.at)
            points = np.array([constraint.at], float)

        def motion(name: str) -> Expression | None:
            value = getattr(constraint, name)
            return None if value is None else self.scalar(f"{key}.{name}", value, points, self.times)

        components: tuple[Expression | None, ...]
        if constraint.displacement is not None:
            components = self.vector(f"{key}.displacement", constraint.displacement, points, self.times)
        else:
            components = motion("ux"), motion("uy"), motion("uz")
        normal = motion("un")
        if normal is not None:
            require_outside(self.case, self.mesh, f"{key}.un", constraint)
            if warning := roller_warning(self.mesh, faces):
                self.warnings.append(f"{key}.un: {warning}")
        if warning := kink_warning(self.case, (*components, normal), points):
            self.warnings.append(f"{key}: {warning}")
        return BoundConstraint(key, constraint.name, faces, components, normal, point)

    def support(self, key: str, support: Support) -> BoundSupport:
        faces = self.faces(key, support)
        # Every face, as a spring that pushes the wrong way would not make the run fail.
        points = self.mesh.face_points(faces, gauss_rule(self.quadrature)[0]).reshape(-1, 3)
        stiffness = self.non_negative(f"{key}.stiffness", support.stiffness, points)
        damping = self.non_negative(f"{key}.damping", support.damping, points)
        return BoundSupport(key, support.name, faces, stiffness, damping, support.direction == "normal")

    def contact(self, key: str, contact: Contact) -> BoundContact:
        faces = self.faces(key, contact) if contact._has_surface else self.mesh.boundary
        require_outside(self.case, self.mesh, key, contact)
        motion = self.vector(
            f"{key}.displacement", contact.displacement or (0, 0, 0), np.zeros((1, 3)), self.times
        )
        obstacle = Obstacle.of(contact, motion)
        return BoundContact(key, contact.name, faces, obstacle, contact.friction, contact.stiffness)

    def load(self, key: str, load: Load) -> Iterator[SurfaceLoad | Cavity | BodyForce]:
        if load.body_force is not None:
            regions = self.regions(key, load)
            points = self.mesh.points_in(regions, self.quadrature)
            yield BodyForce(regions, self.vector(f"{key}.body_force", load.body_force, points, self.times))
            return
        faces = self.faces(key, load)
        points = points_on(self.mesh, faces, self.quadrature)
        traction = pressure = None
        if load.traction is not None:
            traction = self.vector(f"{key}.traction", load.traction, points, self.times)
        if load.pressure is not None:
            require_outside(self.case, self.mesh, f"{key}.pressure", load)
            pressure = self.scalar(f"{key}.pressure", load.pressure, points, self.times)
        if load.volume_ratio is None:
            yield SurfaceLoad(key, faces, traction, pressure, load.name)
        if load.name or load.volume_ratio is not None:
            yield self.cavity(key, load, faces)

    def cavity(self, key: str, load: Load, faces: Faces) -> Cavity:
        enclosure = enclose(self.mesh, faces, None if load.closure is None else np.array(load.closure))
        volume, ratio = enclosure.volume(self.quadrature), None
        if not enclosure.is_flat:
            self.warnings.append(
                f"{key}: the cavity's rim is not flat, so its volume depends on where it is closed. The "
                "default is the rim's centre. Give a closure, such as where the planes of symmetry meet."
            )
        if load.volume_ratio is not None:
            place = f"{key}.volume_ratio"
            require_outside(self.case, self.mesh, place, load)
            if volume <= _NO_VOLUME * area_of(self.mesh, faces) ** 1.5:
                raise self.case.error(
                    place,
                    f"its surface encloses no cavity: the volume at rest is {volume:.3g}. Select the side "
                    "that faces the cavity, or give a closure that lies off the surface, on that side.",
                )
            ratio = self.scalar(place, load.volume_ratio, np.zeros((1, 3)), self.times)
            if (values := ratio.evaluate(t=self.times)).min() <= 0:
                first = (values <= 0).argmax()
                raise self.case.error(
                    place,
                    f"is {values[first]:g} at t = {self.times[first]:g}, and must be positive.",
                )
            if warning := kink_warning(
                self.case, [ratio * volume ** (1 / 3)], self.mesh.positions[enclosure.nodes]
            ):
                self.warnings.append(f"{place}: {warning}")
        return Cavity(key, load.name, faces, enclosure, volume, ratio)

    def initial(self, key: str, values: Sequence[Formula] | None) -> tuple[Expression, ...] | None:
        if values is None:
            return None
        vector = self.vector(key, values, self.mesh.points_in(self.all_regions, self.quadrature), np.zeros(1))
        return tuple(substitute(component, {variable("t"): ZERO}) for component in vector)

    def probe(self, key: str, probe: Probe) -> LocatedProbe:
        return LocatedProbe(probe.name, *self.locate(key, f"probe '{probe.name}'", probe.at))

    def locate(self, key: str, what: str, at: Sequence[float]) -> tuple[int, np.ndarray]:
        found = self.mesh.locate(at)
        if found is None:
            raise self.case.error(
                f"{key}.at",
                f"{what} at {list(at)} is outside the body. {self.mesh.describe_extent()} "
                "Move it into the undeformed body, or onto its surface.",
            )
        nodes, values = self.mesh.basis_at(self.mesh.velocity, *found)
        gap = float(np.linalg.norm(values @ self.mesh.positions[nodes] - at))
        if gap > _ON_THE_SURFACE * self.mesh.size:
            self.warnings.append(
                f"{key}.at: {what} at {list(at)} is {gap:.3g} outside the mesh. Its nearest point is taken."
            )
        return found

    def faces(self, key: str, surface: OnSurface) -> Faces:
        faces, warnings = select_faces(self.case, self.mesh, key, surface)
        self.warnings += warnings
        return faces

    def regions(self, key: str, table: Material | Load) -> tuple[int, ...]:
        listed = getattr(table, self.mesh.regions_word)
        with selecting(self.case, f"{key}.{self.mesh.regions_word}"):
            return self.all_regions if listed is None else self.mesh.select_regions(listed)

    def vector(
        self, key: str, values: Sequence[Formula], points: np.ndarray, times: np.ndarray
    ) -> tuple[Expression, ...]:
        return tuple(self.scalar(f"{key}[{i}]", value, points, times) for i, value in enumerate(values))

    def scalar(self, key: str, value: Formula, points: np.ndarray, times: np.ndarray) -> Expression:
        expression = as_number(to_expression(value, self.case._scope.names))
        with self.judging(key, value):
            check_finite(expression, points, times)
        return expression

    def non_negative(self, key: str, value: Formula, points: np.ndarray) -> Expression:
        expression = self.scalar(key, value, points, np.zeros(1))
        with self.judging(key, value):
            check_non_negative(expression, points)
        return expression

    @contextmanager
    def judging(self, key: str, value: object) -> Iterator[None]:
        try:
            yield
        except Mistake as mistake:
            raise self.case.error(key, f"{shown(value)} {mistake.reason}") from None
