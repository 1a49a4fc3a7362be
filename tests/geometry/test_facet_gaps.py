"""The gap from a surface of facets, on the device and on the host, against exact shapes."""

from pathlib import Path

import numpy as np
import pytest
from facet_shapes import arc, ball, box, lathe, rod, surface_of
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

TURN = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()
RING = lathe(arc([2, 0], 0.7, 0, 360, 14), 18)


def on_device(backend, surface, points, hints=-1):
    """Gaps, normals, curvatures and facets."""
    numbers, links = surface.packed
    results = backend.zeros(11 * len(points))
    backend.program(str(Path(__file__).with_name("facet_gaps.cu"))).bind(
        "facet_gaps",
        1,
        numbers=backend.upload(numbers),
        links=backend.upload(links, np.int32),
        count=len(points),
        points=backend.upload((points - surface.centre).ravel()),
        hints=backend.upload(np.broadcast_to(hints, len(points)), np.int32),
        results=results,
    )()
    rows = backend.download(results).reshape(-1, 11)
    return (
        rows[:, 0],
        rows[:, 1:4],
        rows[:, 4:10][:, [[0, 5, 4], [5, 1, 3], [4, 3, 2]]],
        rows[:, 10].astype(int),
    )


def gaps_of(backend, corners, points):
    surface = surface_of(corners)
    gaps = on_device(backend, surface, points)[0]
    assert surface.distances(points - surface.centre)[0] == pytest.approx(gaps, abs=1e-10)
    return gaps


def near(corners, spread, count=1500):
    """Points about the facets, many of them near edges and corners."""
    random = np.random.default_rng(1)
    shares = random.dirichlet([0.3] * 3, count)
    on_facets = np.einsum("pc,pci->pi", shares, corners[random.integers(len(corners), size=count)])
    return on_facets + spread * random.normal(size=(count, 3)) * random.random((count, 1)) ** 3


def from_box(beyond):
    """The signed distance, from how far a point is beyond each pair of walls."""
    return np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0)


def radial(points):
    return np.hypot(points[:, 0], points[:, 1])


def egg(count):
    """An ellipsoid through points at random, so that its facets are of all shapes."""
    points = np.random.default_rng(2).normal(size=(count, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points[ConvexHull(points).simplices] * [1.5, 1, 0.8]


def distances_from_facets(corners, points):
    """(point, facet), as the least over each facet's plane, sides and corners, by least squares."""
    least = np.linalg.norm(points[:, None, None] - corners, axis=3).min(axis=2)
    for first, *others in ([0, 1, 2], [0, 1], [1, 2], [2, 0]):
        ways = corners[:, others] - corners[:, [first]]
        arms = points[:, None] - corners[:, first]
        shares = np.einsum("pfi,fiw->pfw", arms, np.linalg.pinv(ways))
        distances = np.linalg.norm(arms - np.einsum("pfw,fwi->pfi", shares, ways), axis=2)
        least = np.where(
            (shares >= 0).all(axis=2) & (shares.sum(axis=2) <= 1), np.minimum(least, distances), least
        )
    return least


@pytest.mark.parametrize("corners", [RING, egg(200), rod(40) @ TURN], ids=["ring", "egg", "rod"])
def test_the_nearest_facet_is_that_of_brute_force_whatever_the_hint(cpu, corners):
    surface = surface_of(corners)
    points = np.vstack([near(corners, 5, 300), corners[::9, 0], [surface.centre]])
    found = on_device(cpu, surface, points)
    distances = distances_from_facets(surface.points[surface.facets], points - surface.centre)
    assert distances[np.arange(len(points)), found[3]] == pytest.approx(distances.min(axis=1), abs=1e-8)
    for hints in (found[3], np.arange(len(points)) % len(corners)):
        for plain, hinted in zip(found, on_device(cpu, surface, points, hints), strict=True):
            assert np.array_equal(plain, hinted)


def test_a_hollow_box_has_its_exact_distance(cpu):
    corners = np.vstack([box([-2] * 3, [2] * 3), box([-1] * 3, [1] * 3)[:, ::-1]])
    points = near(corners, 3)
    exact = np.maximum(from_box(np.abs(points) - 2), -from_box(np.abs(points) - 1))
    assert gaps_of(cpu, corners @ TURN, points @ TURN) == pytest.approx(exact, abs=1e-9)


def test_the_sign_is_right_round_a_needles_point(cpu):
    tips = np.array([[0, 0, 9], [1, 0, 0], [-0.1, 0.2, 0], [-0.1, -0.3, 0]])
    hull = ConvexHull(tips)
    points = near(tips[hull.simplices], 2)
    heights = (points @ hull.equations[:, :3].T + hull.equations[:, 3]).max(axis=1)
    assert (gaps_of(cpu, tips[hull.simplices], points) * heights > -1e-20).all()


def test_a_coarse_ball_is_a_sphere(cpu):
    points = near(ball(12), 0.2)
    assert gaps_of(cpu, ball(12), points) == pytest.approx(np.linalg.norm(points, axis=1) - 1, abs=1e-10)


@pytest.mark.parametrize("sides", [12, np.cumsum(np.tile([2, 3, 4], 5)) * 2 * np.pi / 45])
def test_a_tube_of_long_strips_is_round_and_has_sharp_rims(cpu, sides):
    tube = lathe([[2, -10], [3, -10], [3, 10], [2, 10], [2, -10]], sides)
    points = near(tube, 0.05)
    exact = from_box(np.column_stack([np.abs(radial(points) - 2.5) - 0.5, np.abs(points[:, 2]) - 10]))
    assert gaps_of(cpu, tube @ TURN, points @ TURN) == pytest.approx(exact, abs=1e-9)


def test_a_fillet_bends_neither_the_plane_nor_the_cylinder_that_it_joins(cpu):
    punch = lathe([[0, 0], *arc([4, 1], 1, -90, 0, 4), [5, 30], [0, 30]], 24)
    points = near(punch, 0.02)
    points = points[points[:, 2] < 29]
    exact = from_box(np.column_stack([radial(points) - 4, 1 - points[:, 2]])) - 1
    errors = np.abs(gaps_of(cpu, (punch @ TURN).astype(np.float32).astype(float), points @ TURN) - exact)
    assert errors[(radial(points) < 3.9) | (points[:, 2] > 1.1)].max() < 1e-4
    assert errors.max() < 0.1 * 5 * (1 - np.cos(np.pi / 24))  # a tenth of the facets' own error


@pytest.mark.parametrize(("pieces", "decimals", "offset"), [(6, 3, 0), (60, 4, 1000)])
def test_a_plane_stays_flat_in_a_file_of_few_digits(cpu, pieces, decimals, offset):
    punch = lathe([[0, 0], *arc([49.5, 0.5], 0.5, -90, 0, pieces), [50, 80], [0, 80]], 36)
    on_it = np.linspace([0, 0, 0], [48, 3, 0], 50) @ TURN + offset
    assert np.abs(gaps_of(cpu, (punch @ TURN + offset).round(decimals), on_it)).max() < 5 * 10.0**-decimals


def test_a_blunt_chamfer_keeps_its_edge(cpu):
    slope = np.tan(np.radians(15))
    shaft = lathe([[0, 0], [5 - 2 * slope, 0], [5, 2], [5, 30], [0, 30]], 36)
    heights = np.linspace(0.5, 4, 200)
    radii = 5 - slope * np.maximum(2 - heights, 0)
    on_it = np.column_stack([radii * np.cos(7 * heights), radii * np.sin(7 * heights), heights])
    assert np.abs(gaps_of(cpu, shaft, on_it)).max() < 0.1 * 5 * (1 - np.cos(np.pi / 36))


def test_a_blunt_cone_keeps_its_tip(cpu):
    cone = lathe([[0, 0], [3, 1], [0, 1]], 48)
    on_it = np.linspace(0, 0.9, 30)[:, None] * [3, 0, 1]
    assert np.abs(gaps_of(cpu, cone, on_it)).max() < 0.1 * 3 * (1 - np.cos(np.pi / 48))


@pytest.mark.parametrize("corners", [RING, egg(600)], ids=["ring", "egg"])
def test_the_gap_and_its_gradient_are_continuous_and_consistent(cpu, corners):
    surface = surface_of(corners)
    points = near(corners, 0.002, 400)
    gaps_of(cpu, corners, points)

    # Halving closes in on any jump of the normal, by keeping the half that the curvature explains less well.
    ends = np.stack([points, points + 0.05 * np.random.default_rng(3).normal(size=points.shape)])
    for _ in range(3):
        gaps, normals = on_device(cpu, surface, ends[1])[:2]
        ends[1] -= gaps[:, None] * normals
    for _ in range(30):
        middle = ends.mean(axis=0)
        first, last, between = (on_device(cpu, surface, at)[1] for at in (*ends, middle))
        curvature = on_device(cpu, surface, middle)[2]
        misses = [
            np.linalg.norm(normal - between - np.einsum("pij,pj->pi", curvature, end - middle), axis=1)
            for normal, end in zip((first, last), ends, strict=True)
        ]
        ends[(misses[0] > misses[1]).astype(int), np.arange(len(points))] = middle
    first, last = (on_device(cpu, surface, end) for end in ends)
    assert np.abs(first[0] - last[0]).max() < 1e-9
    assert np.abs(first[1] - last[1]).max() < 1e-6

    step = 1e-7 * TURN[0]
    _, normals, curvatures, _ = on_device(cpu, surface, points)
    behind, ahead = (on_device(cpu, surface, points + sense * step) for sense in (-1, 1))
    assert (ahead[0] - behind[0]) / 2e-7 == pytest.approx(normals @ TURN[0], abs=1e-6)
    misses = np.linalg.norm((ahead[1] - behind[1]) / 2e-7 - curvatures @ TURN[0], axis=1)
    assert np.quantile(misses, 0.9) < 1e-5  # The curvature does jump at the walls between facets.
