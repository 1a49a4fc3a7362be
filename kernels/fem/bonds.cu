// Nodes that are bonded to rigid parts. See fem/parts/bonds.py.
//
//   nodes   [part][length], filled up with -1. `size` is its whole length.
//   arms    [axis][size]: from the part's centre to the node, as the step starts. `lags` has the same form.
//   field   [part][12]: the value b + A · arm has b, and then A by rows
#include "backend/target.cuh"

// A pose begins with the centre.
KERNEL(bond_arms, int size, int length, In<int> nodes, int pose_items, In<double> poses, In<double> reference,
       In<double> start, In<double> base, Out<double> arms, Out<double> lags) {
  FOR_THREADS(entry, smaller(CHUNK, size - BLOCK * CHUNK)) {
    const int bond = BLOCK * CHUNK + entry, node = nodes[bond];
    if (node < 0) continue;
    FOR(i, 3) {
      const int unknown = 3 * node + i;
      arms[i * size + bond] = reference[unknown] - poses[bond / length * pose_items + i] + start[unknown];
      lags[i * size + bond] = base[unknown] - start[unknown];
    }
  }
}

// x = b + A · arm − lag_factor · lag
KERNEL(bond_field, int size, int length, In<int> nodes, In<double> arms, In<double> lags, double lag_factor,
       In<double> field, Out<double> x) {
  FOR_THREADS(entry, smaller(CHUNK, size - BLOCK * CHUNK)) {
    const int bond = BLOCK * CHUNK + entry, node = nodes[bond], first = bond / length * 12;
    if (node < 0) continue;
    FOR(i, 3) {
      double value = field[first + i] - lag_factor * lags[i * size + bond];
      FOR(j, 3) value += field[first + 3 + 3 * i + j] * arms[j * size + bond];
      x[3 * node + i] = value;
    }
  }
}

// Takes the forces off the nodes. `table` [part][12][length] gets each force, and then force ⊗ arm by rows.
KERNEL(bond_forces, int size, int length, In<int> nodes, In<double> owned, In<double> arms, Out<double> forces,
       Out<double> table) {
  FOR_THREADS(entry, smaller(CHUNK, size - BLOCK * CHUNK)) {
    const int bond = BLOCK * CHUNK + entry, node = nodes[bond];
    if (node < 0) continue;
    const int first = bond / length * 12 * length + bond % length;
    FOR(i, 3) {
      const double force = owned[bond] * forces[3 * node + i];
      forces[3 * node + i] = 0;
      table[first + i * length] = force;
      FOR(j, 3) table[first + (3 + 3 * i + j) * length] = force * arms[j * size + bond];
    }
  }
}

// out = matrix · x, or with `adds` out += matrix · x. The matrix has dense blocks [block][rows][columns] on its
// diagonal, and `size` rows in all.
KERNEL(block_diagonal_product, int size, int rows, int columns, int adds, In<double> matrix, In<double> x,
       Out<double> out) {
  FOR_THREADS(entry, smaller(CHUNK, size - BLOCK * CHUNK)) {
    const int row = BLOCK * CHUNK + entry;
    double sum = adds ? out[row] : 0.0;
    for (int j = 0; j < columns; j++) sum += matrix[row * columns + j] * x[row / rows * columns + j];
    out[row] = sum;
  }
}
