"""Products from packed point data against the assembled tangent, and the solver's choices around them."""

import numpy as np
import pytest
from reference import CASES, reference_case, worst_difference

import gpuelasto as ge
from gpuelasto.backend import Ranks, run_plan
from gpuelasto.case import prepare
from gpuelasto.equations.strategy import Precision, Smoother, choose_strategy
from gpuelasto.fem.iterate import Iterate
from gpuelasto.fem.matrix_free import MatrixFreeTangent
from gpuelasto.fem.model import Model
from gpuelasto.fem.system import System
from gpuelasto.fem.tangent import AssembledTangent
from gpuelasto.stepping import Stepper
from gpuelasto.stepping.schemes import Weights

RUBBER = {"model": "neo-hookean", "density": 1, "mu": 3}
BODIES = {
    "a box of thin elements": {
        "geometry": {"box": [[0, 0, 0], [1, 0.01, 1.5]]},
        "mesh": {"degree": 1, "subdivisions": [3, 1, 3]},
        "material": [RUBBER],
    },
    "a rational tube with loads that follow it": {
        "geometry": {"tube": {"inner_radius": 0.6, "outer_radius": 1.2, "length": 1}},
        "mesh": {"degree": 1},
        "material": [RUBBER | {"bulk_modulus": 20}],
        "load": [
            {"faces": [{"patch": 0, "side": "u0"}], "pressure": "2 + x"},
            {"body_force": ["-90*y", "70*x", 0]},
        ],
    },
    "statics": {
        "geometry": {"box": [[0, 0, 0], [1, 0.8, 1.5]]},
        "mesh": {"degree": 1, "subdivisions": [2, 1, 2]},
        "material": [RUBBER],
        "scheme": {"name": "static"},
    },
}


@pytest.mark.parametrize("tables", BODIES.values(), ids=BODIES)
def test_the_packed_product_is_the_assembled_one_to_its_precision(cpu, tables):
    case = ge.Case(time={"step": 0.2, "end": 1}, **tables)
    model, random = Model(prepare(case), cpu, Ranks()), np.random.default_rng(0)
    system, layout = System(model), model.layout
    nodes = model.mesh.positions
    bent = 0.1 * np.sin(nodes[:, [2, 0, 1]] + nodes[:, [1, 2, 0]])

    def vector(velocity):
        return model.vectors.upload(layout.joined(velocity, random.normal(size=layout.pressure.size)))

    factors = Weights.of(case.scheme).factors(0.2)
    iterate = Iterate(factors, 0.3, layout.split(vector(bent))[0], layout.zeros(), vector(bent[:, ::-1]))
    # The second has no slope across the thin elements, whose large coefficients must not swamp the others.
    for x in (vector(random.normal(size=nodes.size)), vector(np.sin(5 * nodes[:, [0, 2, 0]]))):
        products = []
        for tangent in (AssembledTangent(system, np.float64), MatrixFreeTangent(system)):
            y, pushed = layout.zeros(), layout.velocity.zeros()
            tangent.assemble(iterate)
            run_plan(tangent.product(y, x) + tangent.gradient(pushed, layout.split(x)[1], -2.0))
            products.append([*layout.split(y), pushed])
        for exact, packed in zip(*products, strict=True):
            assert 0 < abs(packed - exact).max() < 1e-4 * abs(exact).max()


def test_a_slender_body_leaves_single_precision_and_regains_newtons_pace(cpu):
    case = ge.load_case(CASES.parent / "faults" / "buckling.toml").updated({"solver.linear": "amg"})
    stepper = Stepper(prepare(case), cpu)
    assert stepper.analysis.linear.strategy.matrix_free
    stepper.start()
    stepper.advance()
    stepper.advance()
    assert stepper.analysis.linear.strategy.precision is Precision.DOUBLE
    (said,) = stepper.analysis.linear.changes
    assert "from matrix-free to assembled" in said and "from single to double, because" in said
    norms = np.array(stepper.analysis.newton.policy.residual_norms[1:])
    assert (norms[1:] / norms[:-1]).min() < 1e-3  # never below 1e-2 in single precision


def test_a_reduced_rule_gives_the_same_history_and_is_dropped_where_it_slows_newtons_method(cpu, monkeypatch):
    monkeypatch.setattr("gpuelasto.equations.strategy.REDUCED_RULE_UNKNOWNS", 0)
    smooth = ge.Simulation(
        reference_case("column-neo-hookean", solver__linear="amg"), backend="cpu", threads=1
    )
    rows = [next(smooth).row for _ in range(6)]
    history = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    assert worst_difference("column-neo-hookean", history, 5) < 1e-7
    assert smooth._engine.stepper.analysis.linear.strategy.reduced_rule

    changes = {"mesh__subdivisions": [1, 1, 1]}
    coarse = Stepper(prepare(reference_case("column-neo-hookean", solver__linear="amg", **changes)), cpu)
    assert coarse.analysis.linear.strategy.reduced_rule
    coarse.start()
    for _ in range(12):
        coarse.advance()
    assert coarse.analysis.linear.strategy.matrix_free and not coarse.analysis.linear.strategy.reduced_rule


def chosen(case, speed_over_host=1.0):
    return choose_strategy(prepare(case), speed_over_host)


def test_auto_factorises_only_where_that_is_faster():
    mount = chosen(ge.load_case("rubber-mount").updated({"mesh.subdivisions": [4, 4, 8]}))
    assert mount.matrix_free and mount.smoother is Smoother.TILES and not mount.factorise
    assert not chosen(ge.load_case(CASES / "parts" / "bushing.toml")).factorise
    assert chosen(reference_case("cantilever")).factorise and chosen(reference_case("propeller")).factorise


def test_a_gpu_iterates_where_the_cpu_factorises():
    from gpuelasto.backend.cuda import CudaBackend

    assert not chosen(reference_case("propeller"), CudaBackend.speed_over_host).factorise
    assert chosen(reference_case("propeller", scheme__grad_div=5000), CudaBackend.speed_over_host).factorise
