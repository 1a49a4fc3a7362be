"""The further fields on the GPU, where cells share the points of a batch."""

import pytest
from section_cases import BASE, cylinder
from virtual_gpu.resources import kernel_resources

import gpuelasto as ge
from gpuelasto.backend.cpu import CpuBackend
from gpuelasto.case import prepare
from gpuelasto.diagnostics.observers import Observers
from gpuelasto.diagnostics.sampling import FieldSampler
from gpuelasto.running.doctor import trial_cases
from gpuelasto.stepping import Stepper

pytestmark = [pytest.mark.xdist_group("gpu"), pytest.mark.heavy]

FIELDS = ["principal_stretch", "principal_stress", "green_strain", "energy_density"]


def test_frames_probes_and_peaks_are_the_cpus_and_peaks_add_no_wait(gpu_device):
    points = [[0, 0.9], [0.9, 0.1], [0.5, 0.5]]
    case = cylinder(
        cells=(3, 7),  # which leaves the last batch partly empty
        constraint=[BASE],
        initial={"velocity": ["X*Y", "-Y^2"]},
        output={"every": 1, "fields": FIELDS},
        probe=[{"name": f"probe{k}", "at": at, "fields": FIELDS} for k, at in enumerate(points)],
        peak=[{"name": f"peak_{name}", "field": name} for name in ("principal_stress_3", "energy_density")],
    )
    found, expected = (ge.run(case, backend=backend, threads=1, steps=1) for backend in ("cuda", "cpu"))
    for column, values in expected.history.items():
        if column.startswith(("probe", "peak")):
            assert found.history[column] == pytest.approx(values, abs=1e-10), column
    for name in FIELDS:
        assert found.frame(1)[name] == pytest.approx(expected.frame(1)[name], abs=1e-10), name
    without = ge.run(case.updated({"peak": []}), backend="cuda", steps=1)
    assert found.info["traffic"]["waits"] == without.info["traffic"]["waits"]


@pytest.mark.parametrize("architecture", [80, 90])
def test_their_kernels_do_not_spill(gpu_device, architecture):
    backend = CpuBackend(1, lanes=1)  # whose constants are the GPU's
    backend.observer = lambda launch, run: None  # Binding alone names the programs.
    for case in (trial_cases()[0], trial_cases()[4]):
        stepper = Stepper(prepare(case), backend)
        FieldSampler(stepper.model, stepper.fields).sample(FIELDS)
        Observers(stepper.model, stepper.fields).request()
    sources = [each for each in backend.sources if "diagnostics/" in each.file or "density" in each.file]
    assert {"diagnostics/derived.cu", "fem/terms/energy_density.cu"} <= {each.file for each in sources}
    for source in sources:
        for kernel, found in kernel_resources(source, architecture).items():
            assert found.spill_bytes == 0, (kernel, found)
