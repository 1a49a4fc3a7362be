// The element matrices of tetrahedra and wedges.
#include "fem/blocks/cell_matrix.cuh"

struct AsStored {
  static constexpr int ITEMS = PAIR_COUNT * ENTRIES;
  static DEVICE Real read(const Real* point, int item) { return point[item * STRIDE]; }
};

KERNEL(cell_matrices, int first, int cells, In<Real> coefficients, In<Entry> test_table, In<Entry> trial_table,
       In<int> choices, Out<Entry> matrices) {
  find_matrices<AsStored>(BLOCK, first, cells, coefficients, test_table, trial_table, choices, matrices);
}
