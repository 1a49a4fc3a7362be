// The fields of a frame, at points that sample each element.
#include "fem/terms/point_material.cuh"

// Items: position 3, displacement 3, velocity 3, the pressure unknown, J, Cauchy stress without that pressure 6,
// and the volume penalty's share of the pressure. frame.cu puts them together.
// With 28 `items`: the fibre's stretch, its current direction 3, and that direction's dyad 6.
constexpr int FIBRE_ITEM = 18;

// The terms then add their second Piola stresses.
KERNEL(clear_added_stress, int first, In<Real> geometry, Out<Real> added_stress) {
  FOR_POINTS(point) point.in(added_stress, 6).write(0, Symmetric{});
}

// `directions` has `direction_items` at a point, which may be none.
KERNEL(point_fields, int first, In<Real> geometry, In<double> constants, In<Real> directions, int direction_items,
       In<Real> added_stress, In<Real> reference, In<Real> displacement, In<Real> velocity, In<Real> pressure,
       double shown_penalty, int items, Out<Real> fields) {
  FOR_POINTS(point) {
    const Material material = material_at(point, first, constants, directions);
    const Matrix H = point.gradient(displacement), F = plus_identity(H);
    const Real J = determinant(F), p = point.scalar(pressure);
    const Matrix piola = F * (material.unpenalised(strain(H)).stress + point.in(added_stress, 6).read<Symmetric>(0));
    Symmetric cauchy;
    FOR(I, 6) cauchy[I] = dot(piola[row_of(I)], F[column_of(I)]) / J;
    const Real of_penalty = shown_penalty ? -shown_penalty * log(J) / J : Real(0);
    FOR(k, 3) cauchy[k] -= of_penalty;

    const AtPoint<Real> out = point.in(fields, items);
    out.write(0, point.vector(reference));
    out.write(3, point.vector(displacement));
    out.write(6, point.vector(velocity));
    out[9] = p;
    out[10] = J;
    out.write(11, cauchy);
    out[17] = of_penalty;
    if (items == FIBRE_ITEM) continue;

    Real stretch = 1;
    Vector fibre = {};
    if (direction_items) {
      fibre = F * point.in_kept(directions, direction_items, first).read<Vector>(0);
      stretch = sqrt(dot(fibre, fibre));
      fibre = (1 / stretch) * fibre;
    }
    out[FIBRE_ITEM] = stretch;
    out.write(FIBRE_ITEM + 1, fibre);
    out.write(FIBRE_ITEM + 4, dyad(fibre));
  }
}
