import subprocess
import sys
import tracemalloc
from types import SimpleNamespace

import pytest
from reference import CASES, reference_case

import gpuelasto as ge
from gpuelasto.backend import Ranks
from gpuelasto.case import prepare
from gpuelasto.stepping.memory import estimate, memory_bytes, require_memory

PEAK_OF_A_RUN = """
import re, sys
import gpuelasto as ge
ge.run(ge.load_case(sys.argv[1], sys.argv[3:]), sys.argv[2], backend="cpu", threads=1, steps=1)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.parametrize(
    ("name", "changes"), [("column", ["mesh.subdivisions=[10,10,40]"]), ("propeller", [])]
)
def test_the_estimate_is_within_a_quarter_of_the_peak(tmp_path, name, changes):
    path = CASES / f"{name}.toml"
    printed = subprocess.check_output([sys.executable, "-c", PEAK_OF_A_RUN, path, tmp_path / "out", *changes])
    assert memory_bytes(prepare(ge.load_case(path, changes))) == pytest.approx(1024 * int(printed), rel=0.25)


def test_an_absurd_mesh_is_refused_before_anything_is_allocated():
    case = reference_case("column", mesh__subdivisions=[2000, 2000, 2000])
    tracemalloc.start()
    with pytest.raises(ge.SolveError, match="does not fit.*mesh.subdivisions"):
        ge.run(case, backend="cpu", threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_more_ranks_do_not_shrink_the_coarse_levels(monkeypatch):
    problem = prepare(reference_case("cantilever", solver__linear="amg"))
    ranks, coarse = Ranks(), estimate(problem).coarse
    monkeypatch.setattr(ranks, "all_gather", lambda item: [item])
    ranks.size = 10**6
    gpu = SimpleNamespace(name="cuda", memory_name="", scratch_bytes=0, available_bytes=lambda: 0.9 * coarse)
    assert coarse > 27 * 72 * problem.mesh.corners.size  # the trilinear matrix alone
    with pytest.raises(ge.SolveError, match="GPU memory"):
        require_memory(problem, gpu, ranks)
    gpu.available_bytes = lambda: 1.1 * coarse
    require_memory(problem, gpu, ranks)
