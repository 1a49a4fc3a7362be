"""The least share of the fetched 32-byte sectors that each kernel must use, from the pattern of its accesses.

A pattern is what a warp touches in the kernel's main loop, as runs of adjacent numbers. A request is one
instruction. A phase lasts from barrier to barrier, and the L1 cache merges the requests within it.
"""

from typing import NamedTuple

SECTOR = 32
SLOT, INT, FLOAT, DOUBLE = 2, 4, 4, 8
UNCOALESCED = DOUBLE / SECTOR  # the score of a kernel that fetches a sector for each number


class Access(NamedTuple):
    used: int  # in bytes
    fetched: int


class Floor(NamedTuple):
    """None where the pattern itself is no better than UNCOALESCED, so that a floor could tell nothing."""

    request_use: float | None
    phase_use: float | None


def run(count, size):
    """Adjacent numbers that start anywhere in a sector. On average their two ends waste a sector less one."""
    return Access(count * size, count * size + SECTOR - size)


def in_long_run(count, size):
    """Numbers whose neighbours the warp takes too."""
    return Access(count * size, count * size)


def use(*accesses):
    return sum(each.used for each in accesses) / sum(each.fetched for each in accesses)


def shortfalls(counts, floor):
    """The measures in which a kernel's counts are below its floor, and their values."""
    return {
        measure: getattr(counts, measure)
        for measure, least in floor._asdict().items()
        if least is not None and getattr(counts, measure) < least
    }


# Unless it is listed, a kernel takes runs of two sectors or more.
LONG_RUNS = use(run(2 * SECTOR // FLOAT, FLOAT))
USUAL = Floor(LONG_RUNS, LONG_RUNS)

LONE_DOUBLE = run(1, DOUBLE)
NODE_VECTOR = run(3, DOUBLE)
# Each of 32 threads has three adjacent numbers, and a request takes one of them.
EVERY_THIRD = use(run(3 * 32, FLOAT)) / 3
# Three threads follow their lists to a node's components, or along a row of an element. Lists differ in
# length, so a request may find these three alone.
LISTED_SUMS = Floor(use(run(3, INT), NODE_VECTOR), use(in_long_run(3, INT), NODE_VECTOR))

# A thread has a point and the tables are stored by node, so a request takes lone numbers. In a phase the warp
# reads the whole table. Faces are few beside elements.
ON_FACES = [
    *(f"surface_{name}" for name in ("force", "tangent", "pressure")),
    *(f"support_{name}" for name in ("force", "tangent", "totals")),
    *(f"cavity_{name}" for name in ("force", "tangent", "growth", "lid_product")),
    *(f"contact_{name}" for name in ("begin", "force", "linearise", "model_force", "tangent")),
    *(f"contact_{name}" for name in ("advance", "step", "state", "stiffen")),
    *(f"contact_{name}" for name in ("aim", "aim_at_end", "sharpness", "part_product")),
    "obstacle_search",
    *(f"zone_{name}" for name in ("area", "peak")),
]
# Searches and gathers of single entries that run once for each matrix, and the end of a reduction.
SCATTERED = ["find_slots", "diagonal_blocks", "scalar_diagonal", "invert_element_blocks", "reduce_rows"]
SCATTERED += ["mask_values", "take_entries"]
# A thread has one item of one element, and a probe needs no more than that element.
SCATTERED += ["recover_at_probes"]


def on_bonds(gathered, listed):
    """A thread has a bonded node, which may lie anywhere. It takes some components of nodal vectors one at a
    time, and some numbers from lists by bond.
    """
    return Floor(use(in_long_run(1, INT), *gathered * [LONE_DOUBLE], in_long_run(listed, DOUBLE)), LONG_RUNS)


FLOORS = {
    "bond_arms": on_bonds(gathered=9, listed=6),
    "bond_field": on_bonds(gathered=3, listed=6),
    "bond_forces": on_bonds(gathered=6, listed=16),
    **dict.fromkeys(ON_FACES, Floor(None, LONG_RUNS)),
    **dict.fromkeys(SCATTERED, Floor(None, None)),
    # After a search it reads no table, but nine weights, springs, states and normals, for 12 sums.
    "contact_yield": Floor(
        None, use(*(run(9 * items, DOUBLE) for items in (1, 2, 4, 3)), *12 * [LONE_DOUBLE])
    ),
    # A thread has a block's column. Blocks and their indices lie in rows, and the nodes of x anywhere.
    "sparse_product": Floor(EVERY_THIRD, use(in_long_run(9, FLOAT), in_long_run(1, INT), NODE_VECTOR)),
    # A thread searches for a block, which may lie anywhere, and three threads read it between them.
    "sparse_matrix_product": Floor(None, use(run(9, FLOAT))),
    "sum_sources": LISTED_SUMS,
    "add_samples": LISTED_SUMS,
    # Three threads share an index and read a node's results. An element has rows of three nodes or more.
    "node_sums": Floor(
        use(in_long_run(1, INT), run(3, FLOAT)),
        use(in_long_run(3, INT), run(9, FLOAT)),
    ),
    # A thread has a node's three components, or its block of nine, and the warp's nodes are adjacent.
    "partial_extents": Floor(EVERY_THIRD, use(run(32, DOUBLE))),
    "invert_blocks": Floor(EVERY_THIRD, use(run(32, DOUBLE))),
    # Three threads have an entry of the inverse each, and share one of their node's three residuals.
    "jacobi_step": Floor(use(in_long_run(3, FLOAT), Access(DOUBLE, 3 * DOUBLE)), use(run(32, FLOAT))),
    # The trial meshes' tiles have rows as short as four entries. The first pass reads indices and factors in
    # runs, and picks one component from a vector of three.
    "mode_product": Floor(
        use(run(4, FLOAT)),
        use(in_long_run(1, INT), in_long_run(1, FLOAT), Access(DOUBLE, 3 * DOUBLE)),
    ),
}

# A block has five elements of 5³ points, and a request takes one item in a plane of points. The ends of
# the elements and of the four warps cut those 125 numbers into eight runs. A point has at least 27 items.
# Each element's 64 nodes are gathered one component at a time.
PLANES = Access(125 * FLOAT, 125 * FLOAT + 8 * (SECTOR - FLOAT))
FLOORS_AT_DEGREE_TWO = FLOORS | {
    "packed_product": Floor(use(*5 * 27 * [PLANES], *5 * 64 * 3 * [LONE_DOUBLE]), LONG_RUNS),
}


def section_interpolation(tabulated, written):
    """A warp has 32 quadrilaterals. It gathers the components of their 9 nodes one at a time. Then at each of
    16 points it shares the table's entries for some slots, and writes some slots of each component.
    """
    gathers = 9 * [in_long_run(32, INT), *3 * 32 * [LONE_DOUBLE]]
    at_a_point = [*9 * tabulated * [LONE_DOUBLE], in_long_run(3 * written * 32, DOUBLE)]
    return use(*gathers, *16 * at_a_point)


# A quadratic tetrahedron has 10 nodes and 14 points, and its nodes follow no lattice.
# To integrate, a warp reads the table for four functions, and the point data of eight cells or more.
INTEGRATION = Floor(use(*4 * [LONE_DOUBLE], run(8, DOUBLE)), use(run(32, DOUBLE)))
FLOORS_ON_CELLS = FLOORS | {
    # Each sample is alone in its sector, so only the lists, read through in a phase, are coalesced.
    "add_samples": Floor(None, use(in_long_run(1, INT), LONE_DOUBLE)),
    # A cell gathers its nodes' components one at a time, and writes its points in runs.
    "cell_values": Floor(
        use(in_long_run(10, INT), *3 * 10 * [LONE_DOUBLE], in_long_run(3 * 14, DOUBLE)),
        use(in_long_run(10, INT), *10 * [NODE_VECTOR], in_long_run(3 * 14, DOUBLE)),
    ),
    "integrate_cell_values": INTEGRATION,
    "integrate_cell_slopes": INTEGRATION,
    # All 32 threads write adjacent entries.
    "cell_matrices": Floor(use(run(32, FLOAT)), use(run(32, FLOAT))),
    # A source is a row of an element's divergence matrix, or a longer one. Its index is read for its entries
    # and again for its slots.
    "add_cell_rows": Floor(use(run(3 * 10, FLOAT), run(10, SLOT), run(1, INT), run(1, INT)), LONG_RUNS),
    "section_values": Floor(
        section_interpolation(tabulated=1, written=1), use(*9 * [NODE_VECTOR], in_long_run(3 * 16, DOUBLE))
    ),
    "section_slopes": Floor(section_interpolation(tabulated=3, written=4), LONG_RUNS),
    # Nine threads share an index and read a source. Lists differ in length, so a request may find them alone.
    "add_section_blocks": Floor(use(run(1, INT), run(9, FLOAT)), LONG_RUNS),
    # A warp reads one point of 32 cells, and shares the table's entry for each of nine functions.
    **dict.fromkeys(
        ("integrate_section_values", "integrate_section_slopes"),
        Floor(use(*9 * [LONE_DOUBLE], in_long_run(32, DOUBLE)), LONG_RUNS),
    ),
}
