// The element matrices of a chunk of cells, in the precision of the matrix that they are for. A block has CELLS
// cells, and takes their points PASS at a time.
//
// A `Source` gives the coefficients at a point: ITEMS of them are stored, as [batch][item][point], and
// `read` finds one that the matrices need. Those count as [pair of slots][entry], with a block's entries by columns.
// tables: [point of a cell][slot][function]
// matrices: [cell of the chunk][test function][trial function][entry]
#define RESIDENT_BLOCKS ((767 + THREADS) / THREADS)
#include "backend/wide.cuh"
#include "fem/blocks/cell.cuh"
#include "fem/blocks/slot_pairs.cuh"

constexpr int ENTRIES = ROWS * COLUMNS, PAIR_COUNT = pair_count(PAIRS), WIDES = CELLS / WIDTH;

CONSTEXPR bool has_test_slot(int r) { return PAIRS >> 4 * r & 0xf; }
// Nearly a third of a tetrahedron's slopes are zero everywhere. TEST_SLOPES has bit 3a + r - 1 set for the others.
CONSTEXPR bool is_used(int a, int r) { return r == 0 || (Offset)TEST_SLOPES >> (3 * a + r - 1) & 1; }

// With TABLE_BY_CELL there are several tables one after the other, and `choices` says which each cell has.
template <int FUNCTIONS>
struct alignas(64) Table {
  static constexpr int SIZE = 4 * FUNCTIONS, COPIES = TABLE_BY_CELL ? CELLS : 1;
  Entry entries[PASS * SIZE][COPIES];

  DEVICE void load(const Entry* tables, const int* choices, int cells, int first_point, int points) {
    FOR_THREADS_2(k, points * SIZE, cell, COPIES) {
      const int choice = TABLE_BY_CELL ? choices[smaller(cell, cells - 1)] : 0;
      entries[k][cell] = tables[(choice * CELL_POINTS + first_point) * SIZE + k];
    }
  }
  DEVICE auto at(int q, int slot, int function, int wide) const {
    const Entry* found = entries[q * SIZE + slot * FUNCTIONS + function];
    if constexpr (TABLE_BY_CELL) return load_wide(found + wide * WIDTH);
    else return *found;
  }
};

struct Staged {
  Table<TEST> test;
  Table<TRIAL> trial;
  Wide coefficients[PAIR_COUNT][PASS][WIDES][ENTRIES | 1];  // an odd length spreads the cells over the banks

  // The CPU's last block may reach past the chunk's cells, and then takes the last ones twice.
  template <class Source>
  DEVICE void load_coefficients(const Real* all, int first_cell, int cells, int first_point, int points) {
    FOR_THREADS_3(item, PAIR_COUNT * ENTRIES, q, PASS, part, CELLS / LANES) if (q < points) {
      const int place = smaller(first_cell / LANES + part, cells / LANES - 1), cell = part * LANES;
      const Real* given = all + (Offset)(place / GROUP) * Source::ITEMS * STRIDE + place % GROUP;
      store_narrowed((Entry*)&coefficients[item / ENTRIES][q][cell / WIDTH][item % ENTRIES] + cell % WIDTH,
                     Source::read(given + (first_point + q) * GROUP, item));
    }
  }

  // Adds what the test slots from FIRST to LAST give to one entry of all the blocks in column b.
  template <int FIRST, int LAST>
  DEVICE void add_slots(Wide (&sum)[TEST], int wide, int b, int entry, int points) const {
    NO_UNROLL for (int q = 0; q < points; q++) FOR(r, LAST + 1) if (r >= FIRST && has_test_slot(r)) {
      Wide with_trial = -Wide{};  // adding to minus zero costs nothing
      FOR(s, 4) if (has_pair(PAIRS, r, s))
        with_trial += trial.at(q, s, b, wide) * coefficients[pair_index(PAIRS, r, s)][q][wide][entry];
      FOR(a, TEST) if (is_used(a, r)) sum[a] += test.at(q, r, a, wide) * with_trial;
    }
  }

  // The mass is seldom more than a block's diagonal. Only the CPU gains by looking: a warp has all the entries.
  DEVICE bool lacks_mass(int entry, int points) const {
    if (WIDTH == 1 || (PAIRS & 0xf) != 1) return false;
    auto found = Wide{} != 0;
    for (int q = 0; q < points; q++) found |= coefficients[0][q][0][entry] != 0;
    return !any_of(found);
  }
};

template <class Source>
DEVICE void find_matrices(int block, int first, int cells, const Real* coefficients, const Entry* test_table,
                          const Entry* trial_table, const int* choices, Entry* matrices) {
  SHARED Staged staged;
  const int first_cell = block * CELLS;
  choices += (Offset)first * GROUP * LANES + first_cell;
  matrices += (Offset)first_cell * TEST * TRIAL * ENTRIES;
  NO_UNROLL for (int first_point = 0; first_point < CELL_POINTS; first_point += PASS) {
    const int points = smaller(PASS, CELL_POINTS - first_point);
    if (first_point) BARRIER;
    staged.test.load(test_table, choices, cells - first_cell, first_point, points);
    staged.trial.load(trial_table, choices, cells - first_cell, first_point, points);
    staged.load_coefficients<Source>(coefficients, first_cell, cells, first_point, points);
    BARRIER;
    // A warp writes neighbouring entries. The CPU keeps one entry's coefficients in its cache.
    FOR_THREADS_2(wide, WIDES, item, TRIAL * ENTRIES) {
      const int b = WIDTH > 1 ? item % TRIAL : item / ENTRIES, entry = WIDTH > 1 ? item / TRIAL : item % ENTRIES;
      Wide sum[TEST] = {};
      if (PAIRS >> 4) staged.add_slots<1, 3>(sum, wide, b, entry, points);
      if (has_test_slot(0) && !staged.lacks_mass(entry, points)) staged.add_slots<0, 0>(sum, wide, b, entry, points);
      Wide result[TEST];  // a copy, so that the sums stay in registers
      FOR(a, TEST) result[a] = sum[a];
      Entry* column = matrices + (wide * WIDTH * TEST * TRIAL + b) * ENTRIES + entry;
      NO_UNROLL for (int lane = 0; lane < smaller(WIDTH, cells - first_cell); lane++) FOR(a, TEST) {
        Entry& out = column[(lane * TEST + a) * TRIAL * ENTRIES];
        out = first_point ? out + lane_of_wide(result[a], lane) : lane_of_wide(result[a], lane);
      }
    }
  }
}
