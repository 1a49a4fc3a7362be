// A block's material at one of its points.
#include "materials/response.cuh"
#include "fem/blocks/point.cuh"

// `directions` is the block's field of them, which an isotropic energy does not read.
DEVICE Material material_at(const Point& point, int first, const double* constants, const Real* directions) {
  return {constants, {point.in_kept(directions, 3 * DIRECTIONS, first).first, STRIDE}};
}

// The same under the pressure of an iterate. `change` is that less its value at the step's start, and counts only
// in a conserving scheme.
DEVICE Material under_pressure(Material material, const Point& point, const Real* pressure, const Real* change) {
  if (VOLUME_PENALTY != ON_BULK_LAW) return material;
  material.pressure = point.scalar(pressure);
  if (change) material.pressure_change = point.scalar(change);
  return material;
}
