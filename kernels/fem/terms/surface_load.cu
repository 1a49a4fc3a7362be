// A dead traction and a follower pressure on element faces.
// VALUE_BODY sets `traction` and `pressure`; GRADIENT_BODY sets their derivatives in the current position.
#include "expressions/curve.cuh"
#include "fem/blocks/face.cuh"

struct FacePoint {
  Vector reference, current, tangent[2];  // the tangents are current
  Real area;                              // reference area per unit of the parameters
};

DEVICE FacePoint face_point(const Face& face, int q, const double* reference, const double* current) {
  const Matrix then = face.place(q, reference);
  const Matrix now = face.place(q, current);
  const Vector normal = cross(then[1], then[2]);
  return {then[0], now[0], {now[1], now[2]}, sqrt(dot(normal, normal))};
}

// shares: [batch][point], of the load that acts there. Without them all of it does.
DEVICE Real loaded_weight(const Face& face, int q, const Real* shares) {
  return shares ? shares[face.batch * POINTS + q] * face.weights[q] : face.weights[q];
}

#define NAME_VARIABLES                                                                  \
  const Real X = point.reference[0], Y = point.reference[1], Z = point.reference[2]; \
  const Real x = point.current[0], y = point.current[1], z = point.current[2]

DEVICE void load_value(const FacePoint& point, Real t, const double* constants, Vector& traction, Real& pressure) {
  NAME_VARIABLES;
  VALUE_BODY
}

// traction[j] and pressure[j] are the derivatives along component j.
DEVICE void load_gradient(const FacePoint& point, Real t, const double* constants, Matrix& traction, Vector& pressure) {
  NAME_VARIABLES;
  GRADIENT_BODY
}

KERNEL(surface_force, In<int> nodes, In<Real> basis, In<Real> weights, In<Real> shares,
       In<double> constants, double time, In<double> reference, In<double> current, Out<Real> face_vectors) {
  SHARED Real force[3][POINTS];
  const Face face(nodes, basis, weights, BLOCK);
  FOR_THREADS(q, POINTS) {
    const FacePoint point = face_point(face, q, reference, current);
    Vector traction = {};
    Real pressure = 0;
    load_value(point, time, constants, traction, pressure);
    const Vector total = point.area * traction - pressure * cross(point.tangent[0], point.tangent[1]);
    FOR(i, 3) force[i][q] = loaded_weight(face, q, shares) * total[i];
  }
  BARRIER;
  face.integrate(force, face_vectors);
}

// Subtracts the force's derivative from A. A launch has one colour.
KERNEL(surface_tangent, int first, In<int> nodes, In<Real> basis, In<Real> weights, In<Real> shares,
       In<double> constants, In<double> gradient_constants, double time, double du_dx, In<double> reference,
       In<double> current, In<Slot> slots, In<Offset> row_starts, Out<Entry> values) {
  SHARED Real change[3][POINTS][9];  // of the force, for a trial function's value and two slopes
  const Face face(nodes, basis, weights, first + BLOCK);
  FOR_THREADS(q, POINTS) {
    const FacePoint point = face_point(face, q, reference, current);
    Vector traction = {}, pressure_gradient = {};
    Matrix traction_gradient = {};
    Real pressure = 0;
    load_value(point, time, constants, traction, pressure);
    load_gradient(point, time, gradient_constants, traction_gradient, pressure_gradient);
    const Real weight = -du_dx * loaded_weight(face, q, shares);
    FOR(j, 3) {
      Vector axis = {};
      axis[j] = 1;
      const Matrix of_kind = {
          {point.area * traction_gradient[j] - pressure_gradient[j] * cross(point.tangent[0], point.tangent[1]),
           pressure * cross(point.tangent[1], axis), pressure * cross(swept(axis), point.tangent[0])}};
      FOR(kind, 3) FOR(i, 3) change[kind][q][3 * j + i] = weight * of_kind[kind][i];
    }
  }
  BARRIER;
  face.assemble(change, slots, row_starts, values);
}

// totals: [the pressure's integral, the area][batch], over the current surface
KERNEL(surface_pressure, In<int> nodes, In<Real> basis, In<Real> weights, In<Real> shares,
       In<double> constants, double time, In<double> reference, In<double> current, int batches,
       Out<double> totals) {
  const Face face(nodes, basis, weights, BLOCK);
  Real integral = 0, area = 0;
  FOR_THREADS(q, POINTS) {
    const FacePoint point = face_point(face, q, reference, current);
    Vector traction = {};
    Real pressure = 0;
    load_value(point, time, constants, traction, pressure);
    const Vector normal = cross(point.tangent[0], point.tangent[1]);
    const Real here = loaded_weight(face, q, shares) * sqrt(dot(normal, normal));
    integral += here * pressure, area += here;
  }
  const double results[2] = {block_sum(integral), block_sum(area)};
  ONE_THREAD FOR(i, 2) totals[(Offset)i * batches + BLOCK] = results[i];
}
