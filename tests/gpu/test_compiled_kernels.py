"""What NVRTC makes of the kernels. It needs no GPU."""

import itertools
import re
from pathlib import Path

import pytest
from reference import reference_case
from virtual_gpu.resources import ARCHITECTURES, OPTIONS_FROM_CUPY, kernel_resources

from gpuelasto.backend import open_backend
from gpuelasto.backend.cpu import CpuBackend
from gpuelasto.backend.cuda import NVRTC_OPTIONS
from gpuelasto.backend.source import KERNEL_FOLDER, load_source
from gpuelasto.case import prepare
from gpuelasto.fem.blocks.packed import MOST_POINTS, elements_a_block
from gpuelasto.running.doctor import exercise, trial_cases
from gpuelasto.stepping import Stepper

SOLVER_FILES = {
    "linalg/sparse.cu",
    "linalg/mode_product.cu",
    "linalg/schwarz.cu",
    "linalg/schwarz_inverse.cu",
    "linalg/dense_product.cu",
    "linalg/vector.cu",
    "linalg/krylov_bases.cu",
    "linalg/recurrence.cu",
    "linalg/galerkin.cu",
    "linalg/jacobi.cu",
    "fem/blocks/element_matrix.cu",
    "fem/blocks/cell_matrix.cu",
    "fem/blocks/cell_rows.cu",
    "fem/blocks/section_matrix.cu",
    "fem/blocks/section_blocks.cu",
    "fem/blocks/pack_tangent.cu",
    "fem/blocks/packed_product.cu",
    "fem/blocks/node_sums.cu",
    "fem/point_diagonal.cu",
}
# Their arithmetic is in the precision of their entries.
LEAN_KERNELS = {"cell_matrices", "add_cell_rows", "element_matrix", "packed_product", "mode_product"}
LEAN_KERNELS |= {"sparse_matrix_product", "dense_products", "section_matrices", "add_section_blocks"}


def slow_except(architectures, *quick):
    return [pytest.param(each, marks=[] if each in quick else pytest.mark.slow) for each in architectures]


def assert_runs_well(source, architecture):
    for kernel, found in kernel_resources(source, architecture).items():
        assert found.spill_bytes == 0 and found.occupancy >= 0.25, (kernel, found)


def sources_of(*cases):
    backend = CpuBackend(1, lanes=1)  # whose constants are the GPU's
    for case in cases:
        exercise(backend, case)
    return backend


@pytest.fixture(scope="module")
def of_trials(gpu_device):
    backend = sources_of(*trial_cases())
    backend.check()
    backend.program("bench/limits.cu", 256, Entry="float")
    backend.program("backend/mailbox.cu")
    return backend.sources


@pytest.fixture(scope="module")
def one_of_each_file(of_trials):
    chosen = {source.file: source for source in reversed(of_trials)}
    assert chosen.keys() == {
        path.relative_to(KERNEL_FOLDER).as_posix() for path in KERNEL_FOLDER.rglob("*.cu")
    }
    return chosen.values()


@pytest.mark.heavy
@pytest.mark.parametrize("architecture", slow_except(ARCHITECTURES, 75, 80, 90, 100, 120))
def test_every_kernel_compiles_and_fits(one_of_each_file, architecture):
    for source in one_of_each_file:
        found = kernel_resources(source, architecture)
        assert found.keys() == source.kernels.keys() and all(
            each.resident_blocks > 0 for each in found.values()
        )


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("name", "architecture"),
    [
        ("column", 80),
        ("column", 90),
        ("column-p2", 80),
        *(pytest.param("column-p2", each, marks=pytest.mark.slow) for each in (86, 89, 90)),
        *(pytest.param("column", each, marks=pytest.mark.slow) for each in (86, 89)),
    ],
)
def test_a_steps_kernels_do_not_spill_and_fill_a_quarter_of_the_gpu(
    gpu_device, one_of_each_file, name, architecture
):
    in_a_step = SOLVER_FILES | {
        "fem/blocks/interpolate.cu",
        "fem/blocks/cell_interpolate.cu",
        "fem/blocks/section_interpolate.cu",
        "fem/terms/elasticity_flux.cu",
        "fem/terms/elasticity_moduli.cu",
        "fem/terms/elasticity_tangent.cu",
        "fem/terms/inertia.cu",
        "fem/terms/grad_div.cu",
        "fem/terms/support.cu",
        "preconditioning/auxiliary.cu",
    }
    sources = [*sources_of(reference_case(name, solver__linear="amg")).sources, *one_of_each_file]
    assert in_a_step <= {source.file for source in sources}
    for source in sources:
        if source.file in in_a_step:
            assert_runs_well(source, architecture)


@pytest.mark.heavy
@pytest.mark.parametrize("architecture", slow_except([80, 86, 89, 90], 89))
def test_every_variant_of_the_matrix_free_and_the_cells_kernels_runs_well(of_trials, architecture):
    names = ("packed_product", "pack_tangent", "node_sums", "cell_matrix", "cell_rows", "cell_interpolate")
    sources = [source for source in of_trials if Path(source.file).stem in names]
    assert len(sources) > 2 * len(names)
    for source in [*sources, hardest_product(5, 4, 3)]:
        assert_runs_well(source, architecture)


@pytest.mark.heavy
@pytest.mark.parametrize("architecture", slow_except([80, 86, 89, 90], 80))
@pytest.mark.parametrize("twist", [False, True])
def test_a_rings_kernels_run_well(gpu_device, twist, architecture):
    changes = {"geometry.twist": twist, "initial.velocity": ["0.3*X*Y", "-0.3*Y*Y"]}
    sources = sources_of(trial_cases()[8].updated(changes)).sources
    sources = [source for source in sources if source.file.startswith("fem/blocks/section")]
    assert len({source.file for source in sources}) == 3
    for source in sources:
        assert_runs_well(source, architecture)


def hardest_product(points, velocity_functions, pressure_functions):
    flags = ("COMPRESSIBLE", "RATIONAL", "RATIONAL_PRESSURE", "FROM_VELOCITY", "FROM_PRESSURE")
    constants = dict.fromkeys(flags, True) | {"SYMMETRIC": False, "AUGMENTED": False, "MASS_ENTRIES": 9}
    constants |= {"VELOCITY_FUNCTIONS": velocity_functions, "PRESSURE_FUNCTIONS": pressure_functions}
    group = elements_a_block(points, velocity_functions, pressure_functions)
    return load_source(
        "fem/blocks/packed_product.cu", 128, constants | {"Q": points, "GROUP": group, "Entry": "float"}
    )


@pytest.mark.slow
@pytest.mark.parametrize("architecture", [80, 86, 89, 90])
def test_the_matrix_free_product_runs_well_at_every_degree_and_quadrature(gpu_device, architecture):
    for functions, elevation in itertools.product(range(3, MOST_POINTS), (1, 2)):
        for points in range(functions, MOST_POINTS + 1) if functions - elevation > 1 else ():
            assert_runs_well(hardest_product(points, functions, functions - elevation), architecture)


@pytest.mark.heavy
def test_kernels_on_single_entries_do_no_arithmetic_in_double_precision(one_of_each_file):
    from cupy.cuda import nvrtc

    checked = set()
    for source in one_of_each_file:
        if LEAN_KERNELS & source.kernels.keys():
            text = source.text.replace("#define Entry double", "#define Entry float")
            program = nvrtc.createProgram(text, source.file, (), ())
            nvrtc.compileProgram(program, (*NVRTC_OPTIONS, *OPTIONS_FROM_CUPY, "-arch=compute_89"))
            ptx = nvrtc.getPTX(program).decode()
            nvrtc.destroyProgram(program)
            assert ".f32" in ptx and not re.search(r"(fma|mul|add|sub)\S*\.f64", ptx), source.file
            checked |= source.kernels.keys()
    assert checked >= LEAN_KERNELS


@pytest.mark.slow
@pytest.mark.parametrize("architecture", [80, 90])
def test_a_rational_body_at_degree_two_does_not_spill(gpu_device, architecture):
    for source in sources_of(trial_cases()[1].updated({"mesh.degree": 2})).sources:
        for kernel, found in kernel_resources(source, architecture).items():
            assert found.spill_bytes == 0, (kernel, found)


@pytest.mark.slow
@pytest.mark.parametrize(("elevation", "quadrature"), [(1, 8), (2, 9)])  # the tightest fit, and the largest
def test_the_highest_degrees_fit_in_static_shared_memory(gpu_device, elevation, quadrature):
    gpu = open_backend("cuda")
    gpu.observer = lambda launch, run: None  # set-up alone names the programs
    changes = {"mesh.degree": 4, "mesh.elevation": elevation, "mesh.quadrature": quadrature}
    Stepper(prepare(trial_cases()[1].updated(changes)), gpu)
    files = {"fem/blocks/element_matrix.cu", "fem/blocks/interpolate.cu", "fem/terms/surface_load.cu"}
    assert files <= {source.file for source in gpu.sources}
    for source in gpu.sources:
        if source.file in files:
            assert all(found.shared_bytes <= 48 << 10 for found in kernel_resources(source, 80).values())
