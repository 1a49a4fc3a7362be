"""The search of a surface of facets holds many numbers at once, and is near the limit of the registers."""

import pytest
from virtual_gpu.resources import kernel_resources

from gpuelasto.backend.cpu import CpuBackend
from gpuelasto.case import prepare
from gpuelasto.running.doctor import trial_cases
from gpuelasto.stepping import Stepper


@pytest.mark.heavy
@pytest.mark.parametrize("architecture", [80, 90])
def test_it_does_not_spill(gpu_device, architecture):
    backend = CpuBackend(1, lanes=1)  # whose constants are the GPU's
    backend.observer = lambda launch, run: None  # Binding alone names the programs.
    Stepper(
        prepare(next(case for case in trial_cases() if any(each.solid for each in case.contact))), backend
    )
    (source,) = (each for each in backend.sources if each.file.endswith("obstacle_facets.cu"))
    assert kernel_resources(source, architecture)["obstacle_search"].spill_bytes == 0
