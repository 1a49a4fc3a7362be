// Adds one block CSR matrix to another, whose pattern and precision may differ. Blocks have ENTRIES entries.
#define RESIDENT_BLOCKS (1024 / THREADS)  // it waits for memory, so more threads beat more registers
#include "linalg/search.cuh"

// A block of threads has a row of the addend. Blocks for which the sum has no place are left out.
KERNEL(add_values, In<Offset> addend_starts, In<int> addend_columns, In<Addend> addend, In<Offset> starts,
       In<int> columns, Out<Entry> values) {
  const Offset first = addend_starts[BLOCK], start = starts[BLOCK];
  const int count = starts[BLOCK + 1] - start;
  FOR_THREADS_2(k, int(addend_starts[BLOCK + 1] - first), entry, ENTRIES) {
    const int column = addend_columns[first + k];
    const Offset found = start + place_in_row(columns + start, count, column);
    if (count && columns[found] == column) values[found * ENTRIES + entry] += addend[(first + k) * ENTRIES + entry];
  }
}
