// Adds the element matrices of a chunk of cells to a block CSR matrix, whose blocks have ENTRIES entries.
//
// Thirty or more tetrahedra share a node, so colours would cut a chunk into as many scattered pieces. Here each
// row collects what its cells have for it, in a fixed order and with no atomics. A source is one row of an element
// matrix: TRIAL blocks, each with its slot, the place within the matrix's row.
// A cell lists a node more than once only if REPEATS: its pressure may be constant.
#define RESIDENT_BLOCKS (THREADS > 64 ? 1024 / THREADS : 16)  // it waits for memory
#include "backend/target.cuh"

constexpr int ITEMS = TRIAL * ENTRIES;

#if defined(HOST_LANES) && HOST_LANES > 1

DEVICE void add_block(Entry* to, const Entry* from) {
  typedef Entry Four __attribute__((vector_size(4 * sizeof(Entry)), aligned(sizeof(Entry))));
  FOR(i, ENTRIES / 4) ((Four*)to)[i] += ((const Four*)from)[i];
  FOR(i, ENTRIES % 4) to[ENTRIES / 4 * 4 + i] += from[ENTRIES / 4 * 4 + i];
}

DEVICE void add_to_row(Entry* row, int, const int* sources, int count, const Slot* slots, const Entry* matrices) {
  NO_UNROLL for (int k = 0; k < count; k++) {
    const Offset from = (Offset)sources[k] * TRIAL;
    FOR(b, TRIAL) add_block(row + slots[from + b] * ENTRIES, matrices + (from + b) * ENTRIES);
  }
}

#else

// The blocks land anywhere in the row, so they meet in shared memory, and all else is read and written in runs.
// A longer row, or more sources, take several turns.
constexpr int BLOCKS_A_TURN = 64, SOURCES_A_TURN = 8;

DEVICE void add_to_row(Entry* row, int length, const int* sources, int count, const Slot* slots, const Entry* matrices) {
  SHARED Entry sums[BLOCKS_A_TURN * ENTRIES], given[SOURCES_A_TURN][ITEMS];
  SHARED int places[SOURCES_A_TURN][TRIAL];
  NO_UNROLL for (int start = 0; start < length; start += BLOCKS_A_TURN) {
    const int blocks = smaller(BLOCKS_A_TURN, length - start);
    FOR_THREADS(i, blocks * ENTRIES) sums[i] = row[start * ENTRIES + i];
    NO_UNROLL for (int done = 0; done < count; done += SOURCES_A_TURN) {
      const int taken = smaller(SOURCES_A_TURN, count - done);
      FOR_THREADS_2(k, taken, i, ITEMS) given[k][i] = matrices[(Offset)sources[done + k] * ITEMS + i];
      FOR_THREADS_2(k, taken, b, TRIAL) places[k][b] = slots[(Offset)sources[done + k] * TRIAL + b] - start;
      BARRIER;
      NO_UNROLL for (int k = 0; k < taken; k++) {
        // Blocks that may have the same place are added one after the other.
        constexpr int AT_ONCE = REPEATS ? 1 : TRIAL;
        for (int first = 0; first < TRIAL; first += AT_ONCE) {
          FOR_THREADS_2(next, AT_ONCE, entry, ENTRIES) {
            const int b = first + next;
            if (0 <= places[k][b] && places[k][b] < blocks)
              sums[places[k][b] * ENTRIES + entry] += given[k][b * ENTRIES + entry];
          }
          BARRIER;
        }
      }
    }
    FOR_THREADS(i, blocks * ENTRIES) row[start * ENTRIES + i] = sums[i];
  }
}

#endif

// The chunk's `count` rows start at rows[listed]. Row k has the sources from starts[k] to starts[k + 1], which count
// from the chunk's first. slots: [cell][test function][trial function], where the chunk starts at source `skipped`.
KERNEL(add_cell_rows, int skipped, int listed, int count, In<int> rows, In<int> starts, In<int> sources,
       In<Slot> slots, In<Entry> matrices, In<Offset> row_starts, Out<Entry> values) {
  NO_UNROLL for (int local = 0; local < smaller(ROWS_A_BLOCK, count - BLOCK * ROWS_A_BLOCK); local++) {
    const int k = listed + BLOCK * ROWS_A_BLOCK + local;
    const Offset start = row_starts[rows[k]];
    add_to_row(values + start * ENTRIES, row_starts[rows[k] + 1] - start, sources + starts[k], starts[k + 1] - starts[k],
               slots + (Offset)skipped * TRIAL, matrices);
  }
}
