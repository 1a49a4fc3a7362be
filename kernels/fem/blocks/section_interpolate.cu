// From the coefficients of a batch of a section's cells to their points, and back. point.cuh has the slots.
//
// Only the first ACTIVE of a field's COMPONENTS are read or integrated. Without twist, a vector's third is 0.
#define RESIDENT_BLOCKS (768 / THREADS)  // these wait for memory, so more threads beat more registers
#include "fem/blocks/cell.cuh"
#include "fem/blocks/section.cuh"

// nodes: [batch][function][cell][lane]
template <bool SLOPES>
DEVICE void interpolate(const int* nodes, const double* table, const double* coefficients, Real* field) {
  constexpr int TABULATED = SLOPES ? PLANE_SLOTS : 1, WRITTEN = SLOPES ? 4 : 1;
  SHARED Real nodal[ACTIVE][FUNCTIONS * GROUP];
  FOR_THREADS(a, FUNCTIONS * GROUP) FOR(i, ACTIVE) nodal[i][a] = gather(coefficients + i, nodes + a * LANES, COMPONENTS);
  BARRIER;
  FOR_THREADS_2(q, CELL_POINTS, cell, GROUP) {
    Real sum[COMPONENTS][4] = {};
    NO_UNROLL for (int a = 0; a < FUNCTIONS; a++) FOR(slot, TABULATED) FOR(i, ACTIVE)
      sum[i][slot] += table[table_place(a, slot, q)] * nodal[i][a * GROUP + cell];
    FOR(i, ACTIVE) if (turns(COMPONENTS, i)) sum[turned(i)][THIRD_SLOPE] = turn_factor(i) * sum[i][0];
    FOR(i, COMPONENTS) FOR(slot, WRITTEN) field[(4 * i + slot) * STRIDE + q * GROUP + cell] = sum[i][slot];
  }
}

// The transpose of interpolate. element_vectors: [batch][function][active component][cell]
template <bool SLOPES>
DEVICE void integrate(const double* table, const Real* field, Real* element_vectors) {
  constexpr int TABULATED = SLOPES ? PLANE_SLOTS : 1;
  FOR_THREADS_2(i, ACTIVE, cell, GROUP) {
    Real sum[FUNCTIONS] = {};
    NO_UNROLL for (int q = 0; q < CELL_POINTS; q++) {
      const Real* point = field + q * GROUP + cell;
      Real slots[TABULATED];
      FOR(slot, TABULATED) slots[slot] = point[(4 * i + slot) * STRIDE];
      if (SLOPES && turns(COMPONENTS, i)) slots[0] += turn_factor(i) * point[(4 * turned(i) + THIRD_SLOPE) * STRIDE];
      FOR(slot, TABULATED) FOR(a, FUNCTIONS) sum[a] += table[table_place(a, slot, q)] * slots[slot];
    }
    FOR(a, FUNCTIONS) element_vectors[(a * ACTIVE + i) * GROUP + cell] = sum[a];
  }
}

constexpr Offset BATCH_NODES = FUNCTIONS * GROUP, BATCH_FIELD = COMPONENTS * 4 * STRIDE;

KERNEL(section_values, int first, In<int> nodes, In<double> table, In<double> coefficients, Out<Real> field) {
  interpolate<false>(nodes + (first + BLOCK) * BATCH_NODES * LANES, table, coefficients, field + BLOCK * BATCH_FIELD);
}

KERNEL(section_slopes, int first, In<int> nodes, In<double> table, In<double> coefficients, Out<Real> field) {
  interpolate<true>(nodes + (first + BLOCK) * BATCH_NODES * LANES, table, coefficients, field + BLOCK * BATCH_FIELD);
}

KERNEL(integrate_section_values, int first, In<double> table, In<Real> field, Out<Real> element_vectors) {
  integrate<false>(table, field + BLOCK * BATCH_FIELD, element_vectors + (first + BLOCK) * BATCH_NODES * ACTIVE);
}

KERNEL(integrate_section_slopes, int first, In<double> table, In<Real> field, Out<Real> element_vectors) {
  integrate<true>(table, field + BLOCK * BATCH_FIELD, element_vectors + (first + BLOCK) * BATCH_NODES * ACTIVE);
}
