"""What kernels compute where a GPU's layout gives them other code. Newton would hide a wrong tangent."""

import numpy as np
import pytest
import scipy.sparse as sp
from cell_meshes import box, write_vtu

from gpuelasto.backend import Ranks, run_plan
from gpuelasto.backend.cpu import CpuBackend
from gpuelasto.case import prepare
from gpuelasto.fem.blocks import dense_basis
from gpuelasto.fem.iterate import Iterate
from gpuelasto.fem.matrix_free import MatrixFreeTangent
from gpuelasto.fem.model import Model
from gpuelasto.fem.system import System
from gpuelasto.fem.tangent import AssembledTangent
from gpuelasto.linalg.block_csr import BlockCsr
from gpuelasto.linalg.distribution import Distribution, Numbering
from gpuelasto.linalg.galerkin import Coarsening
from gpuelasto.linalg.schwarz import ElementSchwarz
from gpuelasto.linalg.vectors import Gather, Vectors
from gpuelasto.running.doctor import trial_cases
from gpuelasto.stepping.schemes import Weights


@pytest.fixture
def one_lane():
    return CpuBackend(1, lanes=1)


def products(backend, case, make_tangent):
    """The two parts of the tangent's product with a random vector, at a bent shape."""
    model, random = Model(prepare(case), backend, Ranks()), np.random.default_rng(0)
    layout, nodes = model.layout, model.mesh.positions
    bent = 0.1 * np.sin(nodes[:, [2, 0, 1]] + nodes[:, [1, 2, 0]])

    def vector(velocity):
        return model.vectors.upload(layout.joined(velocity, random.normal(size=layout.pressure.size)))

    factors, tangent = Weights.of(case.scheme).factors(0.2), make_tangent(System(model))
    tangent.assemble(
        Iterate(factors, 0.1, layout.split(vector(bent))[0], layout.zeros(), vector(bent[:, ::-1]))
    )
    y = layout.zeros()
    run_plan(tangent.product(y, vector(random.normal(size=nodes.size))))
    return layout.split(y)


def in_single(system):
    return AssembledTangent(system, np.float32)


def assert_same_tangent(cpu, one_lane, case, make_tangent):
    pairs = zip(products(cpu, case, make_tangent), products(one_lane, case, make_tangent), strict=True)
    for expected, found in pairs:
        assert abs(found - expected).max() < 2e-6 * abs(expected).max()


@pytest.mark.heavy
@pytest.mark.parametrize(("number", "make_tangent"), [(1, in_single), (3, in_single), (5, MatrixFreeTangent)])
def test_the_tangent_is_the_cpus(cpu, one_lane, number, make_tangent):
    assert_same_tangent(cpu, one_lane, trial_cases()[number], make_tangent)


@pytest.mark.heavy
def test_cells_take_their_points_in_several_passes_and_themselves_in_several_chunks(
    cpu, one_lane, monkeypatch
):
    monkeypatch.setattr(dense_basis, "_STAGED_BYTES_ON_GPU", 10_000)
    one_lane.scratch_bytes = 1
    assert_same_tangent(cpu, one_lane, trial_cases()[3], in_single)
    assert any("#define PASS 5\n" in source.text for source in one_lane.sources)  # of 14 points


@pytest.mark.heavy
@pytest.mark.parametrize("quadrature", [4, 9])
def test_the_tangent_of_wedges_is_the_cpus(cpu, one_lane, tmp_path, quadrature):
    files = [write_vtu(box("wedges", distortion=0.1), tmp_path / "wedges.vtu")]
    case = trial_cases()[6].updated({"geometry.files": files, "mesh": {"quadrature": quadrature}})
    assert_same_tangent(cpu, one_lane, case, in_single)


def whole_space(backend, size):
    return Distribution(Vectors(backend), Ranks(), Numbering.whole(size))


@pytest.mark.parametrize("size", [1, 3])
def test_a_galerkin_product_with_long_and_empty_rows_matches_scipy(one_lane, size):
    kept = sp.diags_array(1.0 * (np.arange(300) >= 6))
    fine = kept @ sp.random_array((300, 300), density=0.3, format="csr", rng=1)
    links = kept @ sp.random_array((300, 180), density=0.01, format="csr", rng=2)
    matrix = BlockCsr.upload(one_lane, fine, (size, size), np.float32)
    coarsening = Coarsening(whole_space(one_lane, 300), matrix, links)
    run_plan(coarsening.refresh)
    np.testing.assert_allclose(
        coarsening.coarse.download().toarray(), (links.T @ fine @ links).toarray(), rtol=1e-5
    )


@pytest.mark.parametrize(("lanes", "width"), [(1, 8), (None, 8), (1, 65)])
def test_element_blocks_are_solved_as_by_lapack(lanes, width):
    backend, random, size = CpuBackend(1, lanes=lanes), np.random.default_rng(0), 5 * width
    dense, x = random.normal(size=(size, size)) + size * np.eye(size), random.normal(size=size)
    matrix = BlockCsr.upload(backend, sp.csr_array(dense), (1, 1), np.float32)
    space, nodes = whole_space(backend, size), random.permutation(size).reshape(5, width)
    schwarz = ElementSchwarz(space, matrix, nodes, np.ones(nodes.shape), np.ones((size, 1), bool))
    y = space.zeros()
    run_plan(schwarz.refresh + schwarz(y, space.vectors.upload(x)))
    for own in nodes:
        np.testing.assert_allclose(y[own], np.linalg.solve(dense[np.ix_(own, own)], x[own]), atol=2e-6 / size)


@pytest.mark.parametrize(("count", "size"), [(500, 75), (500, None), (0, 75), (0, None)])
def test_interleaved_lists_of_any_lengths_give_their_sums(one_lane, count, size):
    random, vectors = np.random.default_rng(0), Vectors(one_lane)
    targets, sources = random.geometric(0.05, count) % 75, random.integers(40, size=count)
    x, scales, out = random.normal(size=40), random.normal(size=count), vectors.zeros(75)
    Gather(vectors, targets, sources, size, scales).bind(out, vectors.upload(x))()
    np.testing.assert_allclose(out[:75], np.bincount(targets, scales * x[sources], 75), atol=1e-13)
