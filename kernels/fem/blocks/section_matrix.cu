// The element matrices of a section's cells.
//
// The point kernels leave the coefficients of a solid: blocks of GIVEN_ROWS by GIVEN_COLUMNS, for the GIVEN_PAIRS of
// slots. A third slope is a multiple of a value, so its coefficients are folded into the value's as they are staged.
// That leaves the PAIRS of the plane's slots, and of each block the ROWS and COLUMNS of the components that move.
#include "fem/blocks/cell_matrix.cuh"
#include "fem/blocks/section.cuh"

struct Folded {
  static constexpr int GIVEN_ENTRIES = GIVEN_ROWS * GIVEN_COLUMNS, ITEMS = pair_count(GIVEN_PAIRS) * GIVEN_ENTRIES;

  static DEVICE Lean given(const Real* point, int r, int i, int s, int j) {
    if (!has_pair(GIVEN_PAIRS, r, s)) return Lean(0.0);
    return lean(point[(pair_index(GIVEN_PAIRS, r, s) * GIVEN_ENTRIES + GIVEN_ROWS * j + i) * STRIDE]);
  }
  static DEVICE Lean with_trial_folded(const Real* point, int r, int i, int s, int j) {
    Lean sum = given(point, r, i, s, j);
    if (s == 0 && turns(COLUMNS, j)) sum += turn_factor<Lean>(j) * given(point, r, i, THIRD_SLOPE, turned(j));
    return sum;
  }
  static DEVICE Real read(const Real* point, int item) {
    const int pair = nth_pair(item / ENTRIES), r = pair / 4, s = pair % 4;
    const int i = item % ROWS, j = item / ROWS % COLUMNS;
    Lean sum = with_trial_folded(point, r, i, s, j);
    if (r == 0 && turns(ROWS, i)) sum += turn_factor<Lean>(i) * with_trial_folded(point, THIRD_SLOPE, turned(i), s, j);
    return sum;
  }

  // The bit of PAIRS that has this index. PAIR_LIST has them in hexadecimal digits, the first one last.
  static DEVICE int nth_pair(int index) { return (Offset)PAIR_LIST >> 4 * index & 0xf; }
};

KERNEL(section_matrices, int first, int cells, In<Real> coefficients, In<Entry> test_table, In<Entry> trial_table,
       In<int> choices, Out<Entry> matrices) {
  find_matrices<Folded>(BLOCK, first, cells, coefficients, test_table, trial_table, choices, matrices);
}
