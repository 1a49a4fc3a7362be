// From the quadrature points of a probe's element to the probe.
#include "diagnostics/recovery.cuh"

struct Range {
  double low, high;
};
DEVICE Range range_of(const double* values, int points, int step) {
  Range range = {values[0], values[0]};
  NO_UNROLL for (int q = 1; q < points; q++) {
    const double value = values[q * step];
    range.low = value < range.low ? value : range.low;
    range.high = value > range.high ? value : range.high;
  }
  return range;
}

// A block has one probe. Its element's first point is at places[probe] in `fields`, where points lie `step` apart and
// items `apart`. The first item is ln J. `fit` is [probe][quadrature point], and `out` is [item][probe].
KERNEL(recover_at_probes, int first_probe, int items, int points, int step, int apart, int out_apart, int energy,
       double reach, double resolved, In<int> places, In<double> fit, In<double> fields, Out<double> out) {
  const int probe = first_probe + BLOCK;
  FOR_THREADS(item, items) {
    const double* values = fields + places[probe] + item * apart;
    double fitted = 0;
    for (int q = 0; q < points; q++) fitted += fit[probe * points + q] * values[q * step];
    const Range own = range_of(values, points, step);
    const Range log_J = range_of(fields + places[probe], points, step);
    const Real value = limited(fitted, own.low, own.high, log_J.high - log_J.low, reach, resolved, item == energy);
    out[item * out_apart + probe] = lane_of(value, 0);
  }
}
