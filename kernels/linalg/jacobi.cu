// The inverses of a matrix's diagonal blocks, which are SIZE × SIZE. A block of threads has CHUNK rows.
//
// blocks: [column][entry of the vector], so that each column is a vector that ranks can sum.
#define RESIDENT_BLOCKS (1024 / THREADS)  // these wait for memory, so more threads beat more registers
#include "linalg/search.cuh"

// Of a vector's entry i and a column j in the inverses. The GPU's threads have neighbouring entries.
DEVICE Offset inverse_place(int rows, Offset i, int j) { return LANES > 1 ? i * SIZE + j : (Offset)j * rows * SIZE + i; }

#define FOR_ITEMS(i, count) \
  FOR_THREADS(k_, smaller(CHUNK, (count) - BLOCK * CHUNK)) if (const int i = BLOCK * CHUNK + k_; true)

KERNEL(diagonal_blocks, int rows, int stride, In<Offset> starts, In<int> columns, In<Entry> values,
       Out<double> blocks) {
  FOR_ITEMS(row, rows) {
    const int count = starts[row + 1] - starts[row];
    const Offset found = starts[row] + place_in_row(columns + starts[row], count, row);
    const bool exists = count && columns[found] == row;
    FOR(j, SIZE) FOR(i, SIZE) blocks[j * (Offset)stride + row * SIZE + i] = exists ? values[(found * SIZE + j) * SIZE + i] : 0;
  }
}

static_assert(SIZE == 1 || SIZE == 3, "the cofactors below are those of a 3 x 3 block");
typedef double Square[SIZE][SIZE];

// Of the symmetric part. Elimination keeps the inverse definite: a pivot that compression has used up counts as
// the entry's own size.
DEVICE void invert_symmetric_part(const Square& given, Square& M) {
  double sizes[SIZE];
  FOR(i, SIZE) FOR(j, SIZE) M[i][j] = 0.5 * (given[i][j] + given[j][i]);
  FOR(k, SIZE) sizes[k] = M[k][k] < 0 ? -M[k][k] : M[k][k];
  FOR(k, SIZE) {
    const double pivot = M[k][k] > 1e-3 * sizes[k] ? M[k][k] : sizes[k], reciprocal = pivot > 0 ? 1 / pivot : 0;
    FOR(j, SIZE) M[k][j] = (j == k ? 1 : M[k][j]) * reciprocal;
    FOR(i, SIZE) if (i != k) {
      const double factor = M[i][k];
      FOR(j, SIZE) M[i][j] = (j == k ? 0 : M[i][j]) - factor * M[k][j];
    }
  }
}

// Where a stiff surface slips with friction, the symmetric part is indefinite and says little of the block.
DEVICE bool is_far_from_symmetric(const Square& M) {
  bool is_far = false;
  FOR(i, SIZE) FOR(j, SIZE) if (j < i) {
    const double skew = M[i][j] - M[j][i];
    is_far |= skew != 0 && skew * skew > 1e-3 * M[i][i] * M[j][j];
  }
  return is_far;
}

// Of a 3 × 3 block, among the unknowns that have a diagonal entry.
DEVICE double cofactor(const Square& given, int row, int column) {
  const auto M = [&](int down, int right) {
    const int i = (row + down) % SIZE, j = (column + right) % SIZE;
    return i == j && given[i][j] == 0 ? 1 : given[i][j];
  };
  return M(1, 1) * M(2, 2) - M(1, 2) * M(2, 1);
}

DEVICE double determinant(const Square& M) {
  double sum = 0;
  FOR(j, SIZE) sum += (j == 0 && M[0][0] == 0 ? 1 : M[0][j]) * cofactor(M, 0, j);
  return sum;
}

// `mask` multiplies the blocks' rows and columns. It may be null.
KERNEL(invert_blocks, int rows, int stride, In<double> mask, In<double> blocks, Out<Entry> inverses) {
  FOR_ITEMS(row, rows) {
    Square M, inverse;
    FOR(i, SIZE) FOR(j, SIZE) {
      const double kept = mask ? mask[row * SIZE + i] * mask[row * SIZE + j] : 1;
      M[i][j] = kept * blocks[j * (Offset)stride + row * SIZE + i];
    }
    // The choice comes before either inverse, since the registers cannot hold both.
    const double divisor = is_far_from_symmetric(M) ? determinant(M) : 0;
    if (divisor > 0) {
      const double reciprocal = 1 / divisor;
      FOR(i, SIZE) FOR(j, SIZE) inverse[i][j] = M[i][i] == 0 ? 0 : reciprocal * cofactor(M, j, i);
    } else {
      invert_symmetric_part(M, inverse);
    }
    FOR(i, SIZE) FOR(j, SIZE) inverses[inverse_place(rows, (Offset)row * SIZE + i, j)] = inverse[i][j];
  }
}

// The threads that share a row.
constexpr int TEAM = LANES > 1 ? 1 : SIZE;

// As smoother_step in vector.cu, with the inverse blocks times the residual. `step` may be null.
KERNEL(jacobi_step, int rows, double keep, double gain, int restart, In<Entry> inverses, In<double> residual,
       Out<double> step, Out<double> solution) {
  FOR_THREADS_2(local, smaller(CHUNK, rows - BLOCK * CHUNK), member, TEAM) FOR(part, SIZE / TEAM) {
    const Offset first = (Offset)(BLOCK * CHUNK + local) * SIZE, i = first + member + part;
    double next = 0;
    FOR(j, SIZE) next += inverses[inverse_place(rows, i, j)] * residual[first + j];
    next *= gain;
    if (keep != 0) next += keep * step[i];
    if (step) step[i] = next;
    solution[i] = restart ? next : solution[i] + next;
  }
}
