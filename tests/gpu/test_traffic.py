"""What a step and a frame ask of the host, as CUDA's own functions see it."""

import numpy as np
import pytest
from reference import reference_case, worst_difference

import gpuelasto as ge
from gpuelasto.backend.base import Traffic

pytestmark = pytest.mark.xdist_group("gpu")


@pytest.fixture
def device(gpu_device, monkeypatch):
    if not gpu_device.is_virtual:
        pytest.skip("a real GPU keeps no such counts")
    monkeypatch.setattr(gpu_device, "is_swift", True)
    return gpu_device


def counts(device):
    return Traffic(
        device.launches.total(),
        device.submissions,
        device.synchronisations,
        device.bytes_to_host,
        device.bytes_to_device,
    )


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("name", "changes", "most_waits"),
    [("column", {"mesh__subdivisions": [6, 6, 22]}, 18), ("parts/bushing", {}, 30)],
)
def test_a_step_after_the_second_keeps_within_the_limits(device, name, changes, most_waits):
    states = ge.Simulation(reference_case(name, solver__linear="amg", **changes), backend="cuda")
    rows = []
    for step in range(5):
        device.reset_counts()
        rows.append(next(states).row)
        found = counts(device)
        if step > 2:
            assert found.submissions <= 100 < found.kernels / 10, found
            assert found.waits <= most_waits and found.bytes_to_host <= 20_000, found
            assert device.captured < found.kernels / 4 and not device.pageable_uploads
    if not changes:
        assert worst_difference(name, {key: np.array([row[key] for row in rows]) for key in rows[0]}) < 2e-4


def test_a_run_reports_its_traffic_and_adds_to_it_when_resumed(device, tmp_path, monkeypatch):
    monkeypatch.setattr("gpuelasto.backend.Backend.check", lambda _: None)  # which is no part of a run
    case = reference_case("column", solver__linear="amg")
    device.reset_counts()
    for steps in (2, 3):
        result = ge.run(case, tmp_path, backend="cuda", steps=steps, resume=True)
        assert Traffic(**result.info["traffic"]) == counts(device)


def test_without_graphs_a_run_gives_the_same_bits_and_a_warning(device, monkeypatch, caplog):
    case = reference_case("column", solver__linear="amg")
    replayed = ge.run(case, backend="cuda", steps=3)
    monkeypatch.setattr(device, "can_capture", False)
    plain = ge.run(case, backend="cuda", steps=3)
    assert [name for name, values in plain.history.items() if (values != replayed.history[name]).any()] == [
        "seconds"
    ]
    assert plain.info["traffic"]["submissions"] == plain.info["traffic"]["kernels"]
    assert caplog.text.count("could not capture") == str(plain.info["notes"]).count("could not capture") == 1


@pytest.mark.heavy
@pytest.mark.parametrize("fields", [{}, {"output__fields": ["von_mises"]}])
def test_a_frame_moves_little_more_than_it_takes_on_disk(device, tmp_path, fields):
    moved, stored = [], []
    for every in (3, 1):
        device.reset_counts()
        case = reference_case("column", solver__linear="amg", output__every=every, **fields)
        ge.run(case, tmp_path / str(every), backend="cuda", steps=3)
        moved.append(device.bytes_to_host + device.bytes_to_device)
        stored.append((tmp_path / str(every) / "results.vtkhdf").stat().st_size)
    assert 0.8 < np.diff(moved) / np.diff(stored) <= 1.2
