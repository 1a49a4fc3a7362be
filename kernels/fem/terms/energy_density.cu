// The material's share of the field `energy_density`.
#include "fem/terms/stored_energy.cuh"

// It is the first share. `density` is one of the `items` of a field.
KERNEL(set_energy_density, int first, In<Real> geometry, In<double> constants, In<Real> directions,
       In<Real> displacement, In<Real> pressure, int items, Out<Real> density) {
  FOR_POINTS(point) {
    const Material material = material_at(point, first, constants, directions);
    point.in(density, items)[0] = stored_density(material, strain(point.gradient(displacement)), point, pressure);
  }
}
