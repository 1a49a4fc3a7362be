"""Tying each table of a case to the regions, faces or element that it means."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import Any, TypeVar

import numpy as np

from ..expressions.expression import ZERO, Expression, substitute, variable
from ..expressions.messages import Mistake, dotted, shown, suggestion
from ..expressions.parser import as_number
from ..materials import Material
from ..materials.holzapfel_ogden import HolzapfelOgden
from ..materials.volume_penalty import stiffening_warning
from ..mesh import Faces, Mesh, gauss_rule
from ..schema.parameters import to_expression
from ..schema.table import Table, plain
from ..schema.values import Formula
from .areas import area_of
from .bonding import in_section, load_key, with_guides
from .case import Case
from .cavities import Enclosure, cuts_a_corner, enclose
from .coarse_faces import foreseen_warning
from .conditions import Constraint, Load, OnSurface, Support
from .faceted_rollers import roller_warning
from .fibres import DirectionField, chunks_of
from .kinks import kink_warning
from .observers import Peak, Probe
from .obstacles import Contact
from .problem import (
    BodyForce,
    BoundConstraint,
    BoundContact,
    BoundMaterial,
    BoundRigid,
    BoundSupport,
    Cavity,
    LocatedProbe,
    Problem,
    SurfaceLoad,
)
from .rigid import MOTIONS, Rigid
from .sampling import check_finite, check_non_negative, points_on, times_of
from .solid import SolidObstacle
from .span import Span
from .surfaces import require_outside, select_faces, selecting
from .symmetry import Symmetry
from .twisted_rings import twist_warnings
from .wetting import remoteness_warning

_ON_THE_SURFACE = 1e-4  # of the body's size
_NO_VOLUME = 1e-8  # of a cube with a side of the same area
_ASKEW = 5.0  # degrees by which a sheet may miss the right angle to its fibre


Found = TypeVar("Found")


def bind(case: Case, mesh: Mesh) -> Problem:
    """Its first stage."""
    binder = _Binder(case, mesh, {})
    whole = binder.problem()
    first = whole.in_stage(0)
    of_contacts = [foreseen_warning(first, each) for each in first.contacts]
    of_materials = [
        f"material[{i}]: {warning}"
        for i, each in enumerate(case.material)
        for stage in case._plans
        if (warning := stiffening_warning(each, stage.scheme.volume_penalty))
    ]
    of_sections = [*_chord_warnings(whole), *twist_warnings(whole)]
    warnings = (*binder.warnings, *of_materials, *filter(None, of_contacts), *of_sections)
    return replace(whole, warnings=tuple(dict.fromkeys(warnings))).in_stage(0)


def _chord_warnings(problem: Problem) -> list[str]:
    """Of cavities in plane strain that seem to be a sector between two planes of symmetry."""
    section = problem.mesh.section
    if not section or section.is_axisymmetric:
        return []
    sliding = (each.faces.numbers for each in problem.constraints if not all(each.components[:2]))
    rollers = Faces.numbered(np.concatenate([np.zeros(0, np.int64), *sliding]))
    return [
        f"{cavity.key}: the cavity is closed by the chord between its ends, which does not follow the "
        "rollers there. Give a closure, such as where the planes of symmetry meet."
        for cavity in problem.cavities
        if len(rollers) and cuts_a_corner(cavity.enclosure, rollers)
    ]


def bind_again(case: Case, earlier: Problem, next_step: Span) -> Problem:
    """The same stage of a case that has other parameters, but the same surfaces, regions and points.

    The parameters may change again after the `next_step`, so formulas are checked within that one alone.
    """
    whole = _Binder(case, earlier.mesh, dict(earlier.findings), next_step).problem()
    whole = replace(whole, warnings=earlier.warnings, former_defaults=earlier.former_defaults)
    return whole.in_stage(earlier.stage.index)


class _Binder:
    def __init__(
        self, case: Case, mesh: Mesh, findings: dict[str, tuple[object, Any]], next_step: Span | None = None
    ) -> None:
        assert case.mesh.quadrature is not None
        self.case = case
        self.mesh = mesh
        self.quadrature = case.mesh.quadrature
        self.all_regions = tuple(range(mesh.region_count))
        self.warnings = list(mesh.warnings)
        self._symmetry = Symmetry(case, mesh)
        self._findings = findings
        self._next_step = next_step

    def problem(self) -> Problem:
        case = self.case
        loads = [part for key, load in case._entries(Load) for part in self.load(key, load)]
        problem = Problem(
            case=case,
            stage=case._plans[0],
            mesh=self.mesh,
            quadrature=self.quadrature,
            region_material=self.once("region_material", self.region_material),
            materials=tuple(starmap(self.material, case._entries(Material))),  # type: ignore[type-abstract]
            constraints=tuple(starmap(self.constraint, case._entries(Constraint))),
            rigid_parts=tuple(starmap(self.rigid, case._entries(Rigid))),
            supports=tuple(starmap(self.support, case._entries(Support))),
            contacts=tuple(starmap(self.contact, case._entries(Contact))),
            surface_loads=tuple(load for load in loads if isinstance(load, SurfaceLoad)),
            cavities=tuple(load for load in loads if isinstance(load, Cavity)),
            body_forces=tuple(load for load in loads if isinstance(load, BodyForce)),
            initial_velocity=self.initial("initial.velocity", case.initial.velocity),
            initial_displacement=self.initial("initial.displacement", case.initial.displacement),
            probes=tuple(starmap(self.probe, case._entries(Probe))),
            peak_regions=tuple(starmap(self.regions, case._entries(Peak))),
            findings=self._findings,
        )
        return with_guides(problem, self.warnings)

    def once(self, name: str, find: Callable[[], Found], given: object = None) -> Found:
        """What `find` gives. A later binding takes it over, unless what it was `given` has changed."""
        if name not in self._findings or self._findings[name][0] != given:
            self._findings[name] = given, find()
        return self._findings[name][1]

    def stages(self, entry: Table) -> tuple[int, ...]:
        return tuple(plan.index for plan in self.case._stages_of(entry))

    def times(self, entry: Table) -> np.ndarray:
        """At which its formulas are checked."""
        spans = [plan.span for plan in self.case._stages_of(entry)]
        if step := self._next_step:
            # One that does not act in the next step is checked where it will begin, or else where it ended.
            later = [span for span in spans if span.last_step > step.first_step]
            if not later:
                return np.array([spans[-1].at(spans[-1].last_step)])
            return times_of(step) if later[0].first_step <= step.first_step else np.array([later[0].start])
        return np.concatenate([times_of(span) for span in spans])

    def warn_of_kinks(
        self, key: str, entry: Table, motion: Sequence[Expression | None], points: np.ndarray
    ) -> None:
        for stage in () if self._next_step else self.case._stages_of(entry):
            if warning := kink_warning(stage, motion, points):
                self.warnings.append(f"{key}: {warning}")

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
        regions = self.regions(key, material)
        names = self.case._scope.names
        sources = {
            name: value if isinstance(value, str) else [as_number(to_expression(v, names)) for v in value]
            for name, value in material.directions.items()
        }
        directions = self.once(f"{key} directions", lambda: self.directions(key, material, sources), sources)
        sigma = None
        if material.active_stress is not None:
            points = self.points_in(regions)
            sigma = self.scalar(f"{key}.active_stress", material.active_stress, points, self.times(material))
        return BoundMaterial(regions, directions, sigma)

    def directions(
        self, key: str, material: Material, sources: Mapping[str, str | list[Expression]]
    ) -> tuple[DirectionField, ...]:
        regions = self.regions(key, material)
        directions = []
        for name, value in material.directions.items():
            directions.append(DirectionField(self.mesh, sources[name]))
            with selecting(self.case, f"{key}.{name}"), self.judging(f"{key}.{name}", plain(value)):
                directions[-1].check(regions, self.quadrature)
            if self.mesh.section and not isinstance(formulas := sources[name], str):
                self._symmetry.check_direction(f"{key}.{name}", formulas, self.points_in(regions))
        if isinstance(material, HolzapfelOgden) and material.sheet is not None:
            some = next(chunks_of(self.mesh, regions, self.quadrature))
            cosines = np.abs((directions[0].at(*some) * directions[1].at(*some)).sum(axis=2))
            if (angle := np.degrees(np.arccos(min(np.median(cosines), 1)))) < 90 - _ASKEW:
                self.warnings.append(
                    f"{key}.sheet: lies at about {angle:.0f}° to the fibre, where the model means 90°."
                )
        return tuple(directions)

    def constraint(self, key: str, constraint: Constraint) -> BoundConstraint:
        if constraint.at is None:
            faces = self.faces(key, constraint)
            point = None
            points = self.points_on(key, faces)
        else:
            faces = self.mesh.boundary[:0]
            point = self.once(f"{key}.at", partial(self.locate, key, "the point", constraint.at))
            points = np.array([constraint.at], float)
        times = self.times(constraint)

        def motion(name: str) -> Expression | None:
            value = getattr(constraint, name)
            return None if value is None else self.formula(f"{key}.{name}", value, points, times)

        components: tuple[Expression | None, ...] = motion("ux"), motion("uy"), motion("uz")
        self._symmetry.check_vector(key, f"{key}.uz", components, points, times)
        normal = motion("un")
        if not any((*components, normal)):
            components = self.vector(
                f"{key}.displacement", constraint.displacement or (0, 0, 0), points, times
            )
        if normal is not None:
            self._symmetry.check_scalar(f"{key}.un", normal, points, times)
            self.require_outside(f"{key}.un", constraint)
            if warning := self.once(f"{key} facets", lambda: roller_warning(self.mesh, faces)):
                self.warnings.append(f"{key}.un: {warning}")
        self.warn_of_kinks(key, constraint, (*components, normal), points)
        stages = self.stages(constraint)
        return BoundConstraint(
            key, stages, constraint.name, faces, components, normal, point, constraint.hold
        )

    def rigid(self, key: str, part: Rigid) -> BoundRigid:
        mesh = self.mesh
        faces = self.faces(key, part) if part._is_bonded else mesh.boundary[:0]
        nodes = np.unique(mesh.face_nodes(mesh.velocity, faces)) if len(faces) else np.zeros(0, int)
        at = np.array(part.at, float)
        self._symmetry.check_point(f"{key}.at", "the reference point", part.at)
        if mesh.section and mesh.section.is_axisymmetric and at[0] != 0:
            reason = f"is off the axis, at X = {at[0]:g}. An axisymmetric part has its point at [0, Y]."
            raise self.case.error(f"{key}.at", reason)
        times = self.times(part)

        def in_time(name: str, value: Formula) -> Expression:
            return self.formula(f"{key}.{name}", value, at[None], times)

        values = (*(part.force or (0, 0, 0)), *(part.moment or (0, 0, 0)))
        loads = tuple(in_time(load_key(k), value) for k, value in enumerate(values))
        given = [None if (value := getattr(part, name)) is None else in_time(name, value) for name in MOTIONS]
        for k, (motion, load) in enumerate(zip(given, loads, strict=True)):
            if motion and not load.is_zero:
                reason = (
                    f"has no effect, as {MOTIONS[k]} is prescribed. Make it 0, or leave {MOTIONS[k]} out."
                )
                raise self.case.error(f"{key}.{load_key(k)}", reason)
        motions = in_section(self.case, mesh, key, given, loads)
        self.warn_of_kinks(key, part, motions, at[None])
        stages = self.stages(part)
        return BoundRigid(
            key, stages, part.name, at, faces, nodes, part.mass, part._inertia_matrix, motions, loads
        )

    def support(self, key: str, support: Support) -> BoundSupport:
        faces = self.faces(key, support)
        # Every face, as a spring that pushes the wrong way would not make the run fail.
        line = gauss_rule(self.quadrature)[0]
        points = self.once(f"{key} points", lambda: self.mesh.face_points(faces, line).reshape(-1, 3))
        stiffness = self.non_negative(f"{key}.stiffness", support.stiffness, points)
        damping = self.non_negative(f"{key}.damping", support.damping, points)
        is_normal = support.direction == "normal"
        return BoundSupport(key, self.stages(support), support.name, faces, stiffness, damping, is_normal)

    def contact(self, key: str, contact: Contact) -> BoundContact:
        faces = self.faces(key, contact) if contact._has_surface else self.mesh.boundary
        self.require_outside(key, contact)
        displacement = contact.displacement or (0, 0, 0)
        motion = self.vector(f"{key}.displacement", displacement, np.zeros((1, 3)), self.times(contact))
        try:
            obstacle = contact._obstacle(motion, self.case.geometry.section)
        except Mistake as mistake:
            raise self.case.error(f"{key}.{dotted(mistake.key)}", mistake.reason) from None
        self._symmetry.check_obstacle(key, obstacle, self.times(contact))
        if isinstance(obstacle, SolidObstacle):
            self.warnings += [f"{key}.solid: {warning}" for warning in obstacle.warnings(self.mesh, faces)]
        stages = self.stages(contact)
        if contact.interference and not (first := self.case._plans[stages[0]]).scheme.is_static:
            where = f"its first stage, {first.described}," if first.prefix else "the scheme"
            reason = f"needs statics, but {where} is dynamic. Make the fit in a static stage before it."
            raise self.case.error(f"{key}.interference", reason)
        if contact.interference and obstacle.surrounds(
            self.mesh.positions, self.case._plans[stages[0]].span.start
        ):
            self.warnings.append(
                f"{key}: the whole body starts within the {obstacle.shape}'s material, and will be pushed "
                "out of it. If that is a bore, the wrong side is solid: see `inside`."
            )
        parts = list(dict.fromkeys(part.name for part in self.case.rigid))
        if contact.rigid and contact.rigid not in parts:
            mend = suggestion(contact.rigid, parts) if parts else "Add one."
            raise self.case.error(f"{key}.rigid", f"no [[rigid]] is named {shown(contact.rigid)}. {mend}")
        laws = contact.friction, contact.stiffness, contact.interference
        return BoundContact(key, stages, contact.name, faces, obstacle, *laws, contact.rigid)

    def load(self, key: str, load: Load) -> Iterator[SurfaceLoad | Cavity | BodyForce]:
        stages = self.stages(load)
        times = self.times(load)
        if load.body_force is not None:
            regions = self.regions(key, load)
            force = self.vector(f"{key}.body_force", load.body_force, self.points_in(regions), times)
            if warning := self._symmetry.body_force_warning(f"{key}.body_force", force, times):
                self.warnings.append(warning)
            yield BodyForce(key, stages, regions, force, getattr(load, self.mesh.regions_word) is None)
            return
        faces = self.faces(key, load)
        points = self.points_on(key, faces)
        traction = pressure = None
        if load.traction is not None:
            traction = self.vector(f"{key}.traction", load.traction, points, times)
        if load.pressure is not None:
            self.require_outside(f"{key}.pressure", load)
            pressure = self.scalar(f"{key}.pressure", load.pressure, points, times)
        for name in ("wetted_from", "dry_at"):
            if point := getattr(load, name):
                self.check_near(f"{key}.{name}", point, faces)
        if load.volume_ratio is None:
            yield SurfaceLoad(
                key, stages, faces, traction, pressure, load.name, load.wetted_from, load.dry_at
            )
        if (load.name and not load.wetted_from) or load.volume_ratio is not None:
            yield self.cavity(key, load, faces)

    def check_near(self, key: str, point: Sequence[float], faces: Faces) -> None:
        self._symmetry.check_point(key, "the point", point)
        with self.judging(key, list(point)):
            if warning := self.once(key, lambda: remoteness_warning(self.mesh, faces, point), point):
                self.warnings.append(f"{key}: {list(point)} {warning}")

    def cavity(self, key: str, load: Load, faces: Faces) -> Cavity:
        enclosure, volume = self.once(f"{key} enclosure", lambda: self.enclose(key, load, faces))
        ratio = None
        if load.volume_ratio is not None:
            place = f"{key}.volume_ratio"
            times = self.times(load)
            ratio = self.scalar(place, load.volume_ratio, np.zeros((1, 3)), times)
            if (values := ratio.evaluate(t=times)).min() <= 0:
                first = (values <= 0).argmax()
                reason = f"is {values[first]:g} at t = {times[first]:g}, and must be positive."
                raise self.case.error(place, reason)
            self.warn_of_kinks(place, load, [ratio * volume ** (1 / 3)], self.mesh.positions[enclosure.nodes])
        return Cavity(key, self.stages(load), load.name, faces, enclosure, volume, ratio)

    def enclose(self, key: str, load: Load, faces: Faces) -> tuple[Enclosure, float]:
        """The cavity of a load, and its volume at rest."""
        if load.closure is not None:
            self._symmetry.check_closure(f"{key}.closure", load.closure)
        enclosure = enclose(self.mesh, faces, None if load.closure is None else np.array(load.closure))
        volume = enclosure.volume(self.quadrature)
        if not enclosure.is_flat:
            self.warnings.append(
                f"{key}: the cavity's rim is not flat, so its volume depends on where it is closed. The "
                "default is the rim's centre. Give a closure, such as where the planes of symmetry meet."
            )
        if load.volume_ratio is not None:
            self.require_outside(f"{key}.volume_ratio", load)
            if volume <= _NO_VOLUME * area_of(self.mesh, faces) ** 1.5:
                raise self.case.error(
                    f"{key}.volume_ratio",
                    f"its surface encloses no cavity: the volume at rest is {volume:.3g}. Select the side "
                    "that faces the cavity, or give a closure that lies off the surface, on that side.",
                )
        return enclosure, volume

    def initial(self, key: str, values: Sequence[Formula] | None) -> tuple[Expression, ...] | None:
        if values is None:
            return None
        vector = self.vector(key, values, self.points_in(self.all_regions), np.zeros(1))
        return tuple(substitute(component.frozen(), {variable("t"): ZERO}) for component in vector)

    def probe(self, key: str, probe: Probe) -> LocatedProbe:
        found = self.once(f"{key}.at", lambda: self.locate(key, f"probe '{probe.name}'", probe.at))
        return LocatedProbe(probe.name, *found)

    def points_on(self, key: str, faces: Faces) -> np.ndarray:
        return self.once(f"{key} points", lambda: points_on(self.mesh, faces, self.quadrature))

    def points_in(self, regions: tuple[int, ...]) -> np.ndarray:
        return self.once(f"points in {regions}", lambda: self.mesh.points_in(regions, self.quadrature))

    def require_outside(self, key: str, surface: OnSurface) -> None:
        self.once(f"{key} is outside", lambda: require_outside(self.case, self.mesh, key, surface))

    def locate(self, key: str, what: str, at: Sequence[float]) -> tuple[int, np.ndarray]:
        self._symmetry.check_point(f"{key}.at", what, at)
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
        faces, warnings = self.once(f"{key} faces", lambda: select_faces(self.case, self.mesh, key, surface))
        self.warnings += warnings
        return faces

    def regions(self, key: str, table: Material | Load | Peak) -> tuple[int, ...]:
        listed = getattr(table, self.mesh.regions_word)
        with selecting(self.case, f"{key}.{self.mesh.regions_word}"):
            return self.all_regions if listed is None else self.mesh.select_regions(listed)

    def vector(
        self, key: str, values: Sequence[Formula], points: np.ndarray, times: np.ndarray
    ) -> tuple[Expression, ...]:
        vector = tuple(self.formula(f"{key}[{i}]", value, points, times) for i, value in enumerate(values))
        self._symmetry.check_vector(key, f"{key}[2]", vector, points, times)
        return vector

    def scalar(self, key: str, value: Formula, points: np.ndarray, times: np.ndarray) -> Expression:
        expression = self.formula(key, value, points, times)
        self._symmetry.check_scalar(key, expression, points, times)
        return expression

    def formula(self, key: str, value: Formula, points: np.ndarray, times: np.ndarray) -> Expression:
        expression = as_number(to_expression(value, self.case._scope.names))
        with self.judging(key, value):
            self.once(key, lambda: check_finite(expression, points, times), expression)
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
