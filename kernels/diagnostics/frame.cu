// Averages the fields on the grid of a frame where elements meet, and puts them as a frame stores them.
// `sums` is [item][grid point], with `stride` entries for each item. A block has CHUNK grid points.
#include "diagnostics/sample.cuh"

// Adds a chunk's items from `first` up to `last`, which lie `apart` in `fields`. Grid point targets[i] gets
// sources[k] for k from starts[i] to starts[i + 1], one at a time, so the size of chunks changes no bit.
KERNEL(add_samples, int size, int first, int last, int apart, int stride, In<int> targets, In<int> starts,
       In<int> sources, In<double> fields, Out<double> sums) {
  NO_UNROLL for (int item = first; item < last; item++) {
    FOR_THREADS(entry, smaller(CHUNK, size - BLOCK * CHUNK)) {
      const int i = BLOCK * CHUNK + entry;
      double sum = sums[(Offset)item * stride + targets[i]];
      NO_UNROLL for (int k = starts[i]; k < starts[i + 1]; k++) sum += fields[sources[k] + (item - first) * apart];
      sums[(Offset)item * stride + targets[i]] = sum;
    }
  }
}

KERNEL(clear_samples, int size, int items, Out<Real> sums) {
  for (int item = 0; item < items; item++) FOR_ENTRIES(i) sums[(Offset)item * (size / LANES) + i] = 0;
}

// In a mean of dyads a fibre and its negative do not cancel. The 64th power leaves its main axis alone.
DEVICE Vector main_axis(Symmetric dyad, const Vector& side) {
  NO_UNROLL for (int squaring = 0; squaring < 6; squaring++) {
    Symmetric squared = {};
    FOR(I, 6) FOR(k, 3) squared[I] += dyad[packed(row_of(I), k)] * dyad[packed(k, column_of(I))];
    dyad = squared;
  }
  Vector axis = {};
  Real largest = 0;
  FOR(i, 3) {
    FOR(j, 3) axis[j] = select(dyad[i] > largest, dyad[packed(i, j)], axis[j]);
    largest = fmax(largest, dyad[i]);
  }
  const Real length = select(largest > 0, sqrt(dot(axis, axis)), 1);
  return (select(dot(axis, side) < 0, -1, 1) / length) * axis;
}

// Turns the sums into the fields, in place: the deviator into the stress, and the mean stress into von Mises's.
// That is taken of the averaged stress, so that the two agree. `sharers` is null if the table holds no sums.
KERNEL(finish_samples, int size, int width, int items, int has_fibres, In<Real> sharers, Out<Real> table) {
  FOR_ENTRIES(i) {
    const Sample at(table, items, width, i);
    if (sharers) {
      NO_UNROLL for (int item = 0; item < items; item++) at[item] /= sharers[i];
    }
    const auto stress = [=](int I) -> Real& { return at[DEVIATOR + I]; };
    Real squares = 0;
    FOR(k, 3) squares += 0.5 * square(stress(k) - stress((k + 1) % 3)) + 3 * square(stress(3 + k));
    at[PRESSURE] += at[PENALTY];
    // Each component has been limited by itself, which may have left the deviator a trace.
    const Real trace = stress(0) + stress(1) + stress(2);
    FOR(k, 3) stress(k) += at[MEAN_STRESS] - at[PRESSURE] - trace / 3;
    at[MEAN_STRESS] = sqrt(squares);
    at[LOG_J] = exp(at[LOG_J]);
    if (!has_fibres) continue;

    at[LOG_STRETCH] = exp(at[LOG_STRETCH]);
    at.write(FIBRE, main_axis(at.read<Symmetric>(FIBRE_DYAD), at.read<Vector>(FIBRE)));
  }
}

// One field, point by point: out[i][component] = sums[items[component]][points[i]]. `size` counts `out`.
KERNEL(interleave_samples, int size, int components, int stride, In<int> items, In<int> points, In<double> sums,
       Out<double> out) {
  FOR_THREADS(entry, smaller(CHUNK, size - BLOCK * CHUNK)) {
    const int i = BLOCK * CHUNK + entry;
    out[i] = sums[(Offset)items[i % components] * stride + points[i / components]];
  }
}
