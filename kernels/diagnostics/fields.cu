// The fields of a frame that need a gradient, at the quadrature points.
#include "diagnostics/items.cuh"
#include "fem/terms/point_material.cuh"
#include "diagnostics/penalty.cuh"

// The terms then add their second Piola stresses.
KERNEL(clear_added_stress, int first, In<Real> geometry, Out<Real> added_stress) {
  FOR_POINTS(point) point.in(added_stress, 6).write(0, Symmetric{});
}

// `fields` begins at LOG_J, in a field of `items`. `directions` has `direction_items` at a point, which may be none.
KERNEL(point_fields, int first, In<Real> geometry, In<double> constants, In<Real> directions, int direction_items,
       In<Real> added_stress, In<Real> displacement, In<Real> rate, double step, double alpha_f,
       double shown_penalty, int has_fibres, int items, Out<Real> fields) {
  FOR_POINTS(point) {
    const Material material = material_at(point, first, constants, directions);
    const Matrix H = point.gradient(displacement), F = plus_identity(H);
    const Real J = determinant(F);
    const AtPoint<Real> out = point.in(fields, items);
    out[0] = log(J);
    out[PENALTY - LOG_J] = penalty_pressure(shown_penalty, H, point.gradient(rate), step, alpha_f);

    const Matrix piola = F * (material.unpenalised(strain(H)).stress + point.in(added_stress, 6).read<Symmetric>(0));
    Symmetric cauchy;
    FOR(I, 6) cauchy[I] = dot(piola[row_of(I)], F[column_of(I)]) / J;
    const Real mean_stress = trace(cauchy) / 3;
    FOR(k, 3) cauchy[k] -= mean_stress;
    out[MEAN_STRESS - LOG_J] = mean_stress;
    out.write(DEVIATOR - LOG_J, cauchy);
    if (!has_fibres) continue;

    Real stretch = 1;
    Vector fibre = {};
    if (direction_items) {
      fibre = F * point.in_kept(directions, direction_items, first).read<Vector>(0);
      stretch = sqrt(dot(fibre, fibre));
      fibre = (1 / stretch) * fibre;
    }
    out[LOG_STRETCH - LOG_J] = log(stretch);
    out.write(FIBRE - LOG_J, fibre);
    out.write(FIBRE_DYAD - LOG_J, dyad(fibre));
  }
}
