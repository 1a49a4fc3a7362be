"""Stress against the energy, and the assembled tangent against the residual, by finite differences."""

from dataclasses import replace

import numpy as np
import pytest

import gpuelasto as ge
from gpuelasto.backend import Ranks, run_plan
from gpuelasto.case import prepare
from gpuelasto.fem.iterate import Iterate, IteratePlan
from gpuelasto.fem.material_point import respond
from gpuelasto.fem.model import Model
from gpuelasto.fem.point_state import Step
from gpuelasto.fem.system import System
from gpuelasto.fem.tangent import AssembledTangent
from gpuelasto.fem.terms.cavity import CavityPressures
from gpuelasto.fem.terms.contact.term import STATE_ITEMS
from gpuelasto.stepping.schemes import Weights

ALPHAS = [1.3, 5, -2]
NEO_HOOKEAN = {"model": "neo-hookean", "density": 1, "mu": 3}


def ogden(alpha):
    """One exponent, as three terms so that the column's compiled kernels serve."""
    return {"model": "ogden", "density": 1, "mu": [1 / alpha, 2 / alpha, 3 / alpha], "alpha": [alpha] * 3}


def symmetric(random, size):
    tensors = size * random.normal(size=(24, 3, 3))
    return (tensors + tensors.transpose(0, 2, 1)) / 2


@pytest.mark.parametrize("alpha", ALPHAS)
def test_stress_and_moduli_are_the_energys_derivatives(cpu, alpha):
    random, material = np.random.default_rng(0), ge.Ogden(**ogden(alpha))
    strain, Z = symmetric(random, 0.15), symmetric(random, 1.0)
    strain[:3] = np.zeros((3, 3)), 0.2 * np.eye(3), np.diag([0.3, -0.1, -0.1])
    here, ahead, behind = (respond(cpu, material, strain + step * Z, 1e-3 * Z) for step in (0, 1e-6, -1e-6))

    stretches = np.sqrt(1 + np.linalg.eigvalsh(strain))
    isochoric = stretches / np.cbrt(stretches.prod(axis=1, keepdims=True))
    np.testing.assert_allclose(here.energy, 6 / alpha**2 * (isochoric**alpha - 1).sum(axis=1), atol=1e-14)
    np.testing.assert_allclose(
        (here.stress * Z).sum(axis=(1, 2)) / 2, (ahead.energy - behind.energy) / 2e-6, atol=1e-8
    )
    np.testing.assert_allclose(1e3 * here.stress_change, (ahead.stress - behind.stress) / 2e-6, atol=1e-7)


def test_the_enhancement_makes_the_stress_do_the_energys_work(cpu):
    random = np.random.default_rng(1)
    strain, Z = symmetric(random, 0.1), symmetric(random, 0.08)
    Z[0] *= 1e-5  # below the switch
    found = respond(cpu, ge.Ogden(**ogden(5)), strain, Z)
    np.testing.assert_allclose(
        ((found.stress + found.enhancement) * Z).sum(axis=(1, 2)), found.energy_change, atol=1e-15
    )
    assert not found.enhancement[0].any() and abs(found.enhancement[1:]).max() > 1e-3


def tangent_error(cpu, amplitude, before_assembly=None, **tables):
    """`before_assembly` is called with the system, the iterate and the direction of the differences."""
    tables = {
        "geometry": {"box": [[0, 0, 0], [1, 0.8, 1.5]]},
        "mesh": {"degree": 1, "subdivisions": [2, 1, 2]},
    } | tables
    case = ge.Case(time={"step": 0.2, "end": 1}, **tables)
    model = Model(prepare(case), cpu, Ranks())
    system, layout, random = System(model), model.layout, np.random.default_rng(3)
    tangent = AssembledTangent(system, np.float64)
    for term in system.terms:
        if isinstance(term, CavityPressures):
            cpu.write(term.unknowns, [7.0])

    def noise(size):
        return model.vectors.upload(
            layout.joined(
                size * random.normal(size=layout.velocity.size), random.normal(size=layout.pressure.size)
            )
        )

    def residual(unknown):
        out = layout.zeros()
        system.residual(out, replace(iterate, unknown=unknown))
        return out

    base = layout.split(noise(0.02 * amplitude))[0]
    unknown, direction, product = noise(0.1 * amplitude), noise(1.0), layout.zeros()
    iterate = Iterate(
        Weights.of(case.scheme).factors(0.2), 0.3, base, layout.zeros(), unknown, earlier=unknown
    )
    if system.states:
        start = {"displacement": base + layout.split(noise(0.01 * amplitude))[0]}
        start["displacement"] = start["displacement"] if case.scheme.name == "generalized-alpha" else base
        start |= {each.name: 0.1 * random.normal(size=each.start.size) for each in system.states}
        system.begin_step(Step(0.2, 0.2, start, base, iterate.factors.du_dx))
    near, far = (residual(unknown + h * direction) - residual(unknown - h * direction) for h in (1e-6, 2e-6))
    difference = (8 * near - far) / 12e-6
    if before_assembly:
        before_assembly(system, iterate, direction)
    tangent.assemble(iterate)
    run_plan(tangent.product(product, direction))
    return max(
        abs(a - b).max() / abs(b).max()
        for a, b in zip(layout.split(product), layout.split(difference), strict=True)
    )


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize(
    ("amplitude", "tolerance"), [(0, 1e-10), (1, 1e-10), (1, 1e9)], ids=["F = I", "on", "off"]
)
def test_the_ogden_tangent(cpu, alpha, amplitude, tolerance):
    scheme = {"enhancement_tolerance": tolerance, "grad_div": 2}
    assert tangent_error(cpu, amplitude, material=[ogden(alpha)], scheme=scheme) < 1e-8


@pytest.mark.parametrize(
    "scheme",
    [
        {"name": "energy-momentum-volume", "grad_div": 2},
        {"name": "generalized-alpha", "grad_div": 2},
        {"name": "static"},
        {"volume_penalty": 3},
        {"algorithmic_stress": "scaled", "enhancement_tolerance": 1e-5},
        {"algorithmic_stress": "coaxial", "enhancement_tolerance": 1e-3},
    ],
    ids=lambda scheme: str(next(iter(scheme.values()))),
)
def test_each_schemes_tangent(cpu, scheme):
    assert tangent_error(cpu, 1, material=[NEO_HOOKEAN], scheme=scheme) < 1e-8


@pytest.mark.heavy
@pytest.mark.parametrize("scheme", ["energy-momentum", "generalized-alpha", "static"])
def test_the_tangent_of_the_penalty_on_the_bulk_law_with_an_active_stress(cpu, scheme):
    """The bulk modulus is so low that the penalty's modulus is levelling off."""
    material = NEO_HOOKEAN | {"bulk_modulus": 12, "fibre": [1, 2, 0], "active_stress": "5*t"}
    assert tangent_error(cpu, 1, material=[material], scheme={"name": scheme}) < 1e-8


def test_the_tangent_of_loads_supports_and_compliance_on_a_curved_body(cpu):
    error = tangent_error(
        cpu,
        1,
        geometry={"tube": {"inner_radius": 0.6, "outer_radius": 1.2, "length": 1}},
        mesh={"degree": 1},
        material=[NEO_HOOKEAN | {"bulk_modulus": 20}],
        load=[
            {"faces": [{"patch": 0, "side": "u0"}], "pressure": "2 + x"},
            {"body_force": ["-9*y", "7*x", 0]},
        ],
        support=[
            {
                "faces": [{"patch": 0, "side": "u1"}],
                "stiffness": "30 + 9*X",
                "damping": 4,
                "direction": "normal",
            },
            {"where": "Z == 0", "stiffness": 20, "damping": 3},
        ],
    )
    assert error < 1e-8


@pytest.mark.parametrize("scheme", ["energy-momentum", "static"])
def test_the_tangent_of_a_cavity_with_two_rims(cpu, scheme):
    error = tangent_error(
        cpu,
        1,
        geometry={"tube": {"inner_radius": 0.6, "outer_radius": 1.2, "length": 1}},
        mesh={"degree": 1},
        material=[NEO_HOOKEAN],
        load=[{"faces": [{"patch": 0, "side": "u0"}], "volume_ratio": 1}],
        scheme={"name": scheme},
    )
    assert error < 1e-8


@pytest.mark.heavy
def test_the_conventional_tensor_is_right_only_without_stress(cpu):
    errors = [
        tangent_error(cpu, size, material=[ogden(1.3)], solver={"elasticity_tensor": "conventional"})
        for size in (0, 1)
    ]
    assert errors[0] < 1e-8 and errors[1] > 1e-3


MUSCLE = {"fibre": [1, "Z", 2], "active_stress": "t*(1 + Z)", "viscosity": 0.7}


@pytest.mark.parametrize("scheme", ["energy-momentum-volume", "generalized-alpha", "static"])
def test_the_tangent_of_active_stress_and_viscosity(cpu, scheme):
    assert tangent_error(cpu, 1, material=[NEO_HOOKEAN | MUSCLE], scheme={"name": scheme}) < 1e-8


@pytest.mark.heavy
@pytest.mark.parametrize(
    "constants",
    [
        {"model": "guccione", "c": 2, "b_f": 8, "b_t": 2, "b_fs": 4},
        {"model": "holzapfel-gasser-ogden", "mu": 0.8, "k1": 5, "k2": 3, "dispersion": 0.1}
        | {"second_fibre": [1, 1, 0]},
        {"model": "holzapfel-ogden", "a": 2, "b": 8, "a_f": 18, "b_f": 16, "a_s": 2, "b_s": 11, "a_fs": 0.2}
        | {"b_fs": 11, "sheet": [2, 0, -1]},
    ],
    ids=lambda constants: constants["model"],
)
def test_the_tangent_of_each_fibred_material(cpu, constants):
    assert tangent_error(cpu, 0.3, material=[{"density": 1} | constants | MUSCLE]) < 1e-8


@pytest.mark.heavy
@pytest.mark.parametrize("amplitude", [0, 1])
@pytest.mark.parametrize("scheme", ["energy-momentum", "generalized-alpha", "static"])
def test_the_tangent_of_prony_branches(cpu, scheme, amplitude):
    branches = [{"mu": 5, "tau": 0.3}, {"mu": 8, "tau": 0.02}]
    assert (
        tangent_error(cpu, amplitude, material=[NEO_HOOKEAN | {"prony": branches}], scheme={"name": scheme})
        < 1e-8
    )


# Each cuts the face Z = 0 so that some of its points touch, and the others do not.
OBSTACLES = {
    "plane": {"plane": {"point": [0.5, 0.4, 0], "normal": [0.2, 0.1, 1]}},
    "sphere": {"sphere": {"centre": [0.5, 0.4, -0.88], "radius": 1}},
    "cylinder": {"cylinder": {"point": [0.5, 0.4, -0.93], "axis": [0.3, 1, 0], "radius": 1}},
    "inside a sphere": {"sphere": {"centre": [0.5, 0.4, 0.9], "radius": 1}, "inside": True},
    "inside a cylinder": {
        "cylinder": {"point": [0.5, 0.4, 0.95], "axis": [0.3, 1, 0], "radius": 1},
        "inside": True,
    },
}
FRICTION = {"smooth": 0, "sticking": 5, "slipping": 0.01}


def contact_regimes(system, iterate):
    """What each point does in the step, by the true forces that it ends with."""
    term = system.terms[-1]
    end = term.state.space.zeros()
    system.finish_step(iterate, {term.state.name: end}, system.model.layout.zeros())
    state = term.state.space.collect(end).reshape(len(term.contact.faces), STATE_ITEMS, -1)
    traction = np.linalg.norm(state[:, :3], axis=1)
    pressure = state[:, 3]
    sticks = traction < (1 - 1e-9) * term.contact.friction * pressure
    return np.select([pressure == 0, traction == 0, sticks], ["open", "smooth", "sticking"], "slipping")


def settle_contact(regime, is_lagging=False):
    """A `before_assembly` that makes sure of the regime, and brings the predicted forces to the true ones."""

    def settle(system, iterate, direction):
        regimes = contact_regimes(system, iterate)
        assert (regimes == regime).sum() >= 10 and (regimes == "open").sum() >= 5
        # No point changes its regime within five times the width of the differences.
        for shift in (-1e-5, 1e-5):
            shifted = replace(iterate, unknown=iterate.unknown + shift * direction)
            assert (contact_regimes(system, shifted) == regimes).all()

        # While the iterate stands still, the predicted forces converge to the true ones.
        prediction = system.terms[-1].prediction
        inputs = system.model.inputs()
        update = IteratePlan(inputs, prediction.update(inputs) + prediction.keep())
        run_plan(prediction.restart(False) + prediction.keep())
        for _ in range(20):
            update(iterate)
        prediction.lag(is_lagging)

    return settle


def contact_tangent_error(cpu, obstacle, regime, scheme, is_lagging=False):
    contact = {"where": "Z == 0", "stiffness": 200, "friction": FRICTION[regime]}
    contact["displacement"] = ["0.05*t", 0, "0.02*t"]
    return tangent_error(
        cpu,
        0.5,
        settle_contact(regime, is_lagging),
        mesh={"degree": 1, "subdivisions": [3, 2, 1]},
        material=[NEO_HOOKEAN],
        contact=[contact | OBSTACLES[obstacle]],
        scheme={"name": scheme},
    )


@pytest.mark.parametrize("scheme", ["static", "energy-momentum", "generalized-alpha"])
@pytest.mark.parametrize("regime", FRICTION)
@pytest.mark.parametrize("obstacle", OBSTACLES)
def test_the_tangent_of_contact(cpu, obstacle, regime, scheme):
    assert contact_tangent_error(cpu, obstacle, regime, scheme) < 1e-8


def test_a_friction_limit_that_lags_is_not_the_true_tangent(cpu):
    assert contact_tangent_error(cpu, "plane", "slipping", "static", is_lagging=True) > 1e-4
