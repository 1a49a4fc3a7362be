// Tetrahedra and wedges have no tensor structure, and a section's cells are too small to gain by theirs. So their
// functions come from one dense table.
//
// A batch has GROUP cells in each lane. On the GPU that fills a block, whose threads have a point each; on the
// CPU it is 1. The cell is the fastest index of all point data, so neighbouring threads read neighbouring numbers.
//
// table: [function][slot][point of a cell]
#include "fem/blocks/point_stride.cuh"

constexpr int CELL_POINTS = POINTS / GROUP;

DEVICE int table_place(int function, int slot, int q) { return (function * 4 + slot) * CELL_POINTS + q; }
