// The device's gaps at given points. results: [point][gap, normal, curvature, nearest facet]
#include "fem/terms/facet_gap.cuh"

KERNEL(facet_gaps, In<double> numbers, In<int> links, int count, In<double> points, In<int> hints,
       Out<double> results) {
  FOR_THREADS(k, count) {
    int facet = hints[k];
    const Gap gap = surface_gap({numbers, links}, point_at(points + 3 * k), facet);
    const double first[4] = {gap.value, gap.normal.x, gap.normal.y, gap.normal.z};
    FOR(i, 4) results[11 * k + i] = first[i];
    FOR(i, 6) results[11 * k + 4 + i] = gap.curvature[i];
    results[11 * k + 10] = facet;
  }
}
