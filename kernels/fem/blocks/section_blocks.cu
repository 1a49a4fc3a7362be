// Adds the element matrices of a chunk of a section's cells to a block CSR matrix.
//
// In a plane, two nodes share one cell or two, and a node has only a few. So each of the matrix's blocks sums its own
// short list of sources, in a fixed order, and needs no shared memory, barrier or atomic.
// A source is a block of an element matrix. It has the first ROWS and COLUMNS of the matrix's own block, which has
// MATRIX_ROWS rows and MATRIX_ENTRIES entries. Both are stored by columns.
#define RESIDENT_BLOCKS (1024 / THREADS)  // it waits for memory
#include "backend/target.cuh"

constexpr int ENTRIES = ROWS * COLUMNS;
constexpr int TEAM = LANES > 1 ? 1 : ENTRIES;  // the threads that share a block

// The chunk's `count` blocks start at places[listed]. Block k has the sources from starts[k] to starts[k + 1].
KERNEL(add_section_blocks, int listed, int count, In<Offset> places, In<int> starts, In<int> sources,
       In<Entry> matrices, Out<Entry> values) {
  FOR_THREADS_2(local, smaller(TAKEN, count - BLOCK * TAKEN), member, TEAM) {
    const int k = listed + BLOCK * TAKEN + local;
    Entry sums[ENTRIES / TEAM] = {};
    NO_UNROLL for (int source = starts[k]; source < starts[k + 1]; source++)
      FOR(i, ENTRIES / TEAM) sums[i] += matrices[(Offset)sources[source] * ENTRIES + member + i];
    FOR(i, ENTRIES / TEAM) {
      const int entry = member + i;
      values[places[k] * MATRIX_ENTRIES + entry / ROWS * MATRIX_ROWS + entry % ROWS] += sums[i];
    }
  }
}
