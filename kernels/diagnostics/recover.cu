// From the quadrature points to the points of a frame. GROUP cells share the points of a batch.
#include "diagnostics/items.cuh"
#include "diagnostics/recovery.cuh"

// From a batch's `points` quadrature points to its `samples` points of the frame: see recovery.py. `fit` is
// [quadrature point][sample]. The first item is ln J. Items lie `apart` in `fields`, and `out_apart` in `out`.
KERNEL(recover, int items, int points, int apart, int samples, int out_apart, int energy, double reach,
       double resolved, In<double> fit, In<Real> fields, Out<Real> out) {
  SHARED Real lowest[MOST_RECOVERED * GROUP], highest[MOST_RECOVERED * GROUP];
  const Real* batch = fields + (Offset)BLOCK * items * apart;
  FOR_THREADS(k, items * GROUP) {
    const Real* values = batch + k / GROUP * apart + k % GROUP;
    Real low = values[0], high = values[0];
    NO_UNROLL for (int q = 1; q < points; q++) {
      low = fmin(low, values[q * GROUP]);
      high = fmax(high, values[q * GROUP]);
    }
    lowest[k] = low;
    highest[k] = high;
  }
  BARRIER;
  FOR_THREADS(k, items * samples * GROUP) {
    const int cell = k % GROUP, sample = k / GROUP % samples, item = k / (GROUP * samples);
    const Real* values = batch + item * apart + cell;
    Real fitted = 0;
    for (int q = 0; q < points; q++) fitted += fit[q * samples + sample] * values[q * GROUP];
    const Real low = lowest[item * GROUP + cell], high = highest[item * GROUP + cell];
    out[((Offset)BLOCK * items + item) * out_apart + sample * GROUP + cell] =
        limited(fitted, low, high, highest[cell] - lowest[cell], reach, resolved, item == energy);
  }
}
