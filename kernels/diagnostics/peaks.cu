// The least and the greatest value of a field in each batch.
#include "fem/blocks/point_stride.cuh"

// `values` is one of the `items` of a chunk's field. `is_counted` is [batch][element], and 0 in a padding lane.
// extremes: [least, least of the negative][batch]
KERNEL(batch_extremes, int first, int items, In<Real> values, In<Real> is_counted, int batches,
       Out<double> extremes) {
  Real least = 1e300, greatest = -1e300;
  FOR_THREADS(q, POINTS) {
    const Real value = values[(Offset)BLOCK * items * STRIDE + q];
    const Mask counts = is_counted[(Offset)(first + BLOCK) * GROUP + q % GROUP] > 0;
    least = select(counts, fmin(least, value), least);
    greatest = select(counts, fmax(greatest, value), greatest);
  }
  const double results[2] = {block_min(least), block_min(-greatest)};
  ONE_THREAD FOR(i, 2) extremes[(Offset)i * batches + first + BLOCK] = results[i];
}
