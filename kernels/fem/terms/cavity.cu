// The volume V of a cavity, and the force p ∂V/∂u of its pressure.
//
//   Y = (y, a, b)        the current position, and its slopes along the face's coordinates s and t
//   A = (c, c_s, c_t)    the apex of the cones that close the rims, and its slopes
//
//   V = ∫ −⅓ (y − c) · a × b + ⅙ (c_s · y × b − c_t · y × a)
//
// The second part is 0 for a single apex. With it, by Stokes's theorem, only the values of c on the rims count.
// y and c are taken from an origin that moves with the lids, so no rigid motion changes even the quadrature's V.
// V is cubic in Y and A, so Simpson's rule gives its mean gradient along a straight way exactly.
// It serves sections too, where t runs round the ring or through the slab: cavities.py chooses the apexes to suit.
//
// rest: [batch][Y at rest, A at rest][point]
// A field's `lids` have a vector in each row: how the field moves the origin, 0, and how it moves each rim's apex
// from the origin. `lid_rows` has a row for each face node. Both are null where the lids are fixed.
#include "fem/blocks/face.cuh"

// Y and A at a point, or a change in them, or a gradient in them.
struct Shape {
  Matrix Y, A;
};
DEVICE Shape operator+(const Shape& P, const Shape& Q) { return {P.Y + Q.Y, P.A + Q.A}; }
DEVICE Shape operator*(Real factor, const Shape& P) { return {factor * P.Y, factor * P.A}; }

// The integrand's gradient at M is bilinear(M, M). So its change along X is bilinear(M, X) + bilinear(X, M).
DEVICE Shape bilinear(const Shape& P, const Shape& Q) {
  const Matrix &Y = P.Y, &Z = Q.Y, &A = Q.A;
  const Matrix areas = {{cross(Y[1], Z[2]), cross(Y[2], Z[0]), cross(Y[0], Z[1])}};
  const Matrix of_apex = {{cross(Y[2], A[1]) - cross(Y[1], A[2]), Real(2.0) * cross(Y[2], A[0]) - cross(A[2], Y[0]),
                           Real(2.0) * cross(A[0], Y[1]) + cross(A[1], Y[0])}};
  return {Real(1.0 / 6) * of_apex - Real(1.0 / 3) * areas,
          {{Real(1.0 / 3) * areas[0], Real(-1.0 / 6) * areas[1], Real(-1.0 / 6) * areas[2]}}};
}

DEVICE Shape mean_gradient(const Shape& middle, const Shape& way) {
  return bilinear(middle, middle) + Real(1.0 / 12) * bilinear(way, way);
}

struct Wall {
  const Face face;
  const Face on_lids;  // whose nodes are rows of the lids
  const Real* rest;

  DEVICE Wall(const int* nodes, const int* lid_rows, const Real* basis, const Real* weights, const Real* all_rest,
              Offset batch)
      : face(nodes, basis, weights, batch),
        on_lids(lid_rows ? lid_rows : nodes, basis, weights, batch),
        rest(all_rest + batch * 18 * POINTS) {}

  DEVICE Shape at_rest(int q) const {
    Shape at;
    FOR(k, 3) FOR(i, 3) {
      at.Y[k][i] = rest[(3 * k + i) * POINTS + q];
      at.A[k][i] = rest[(9 + 3 * k + i) * POINTS + q];
    }
    return at;
  }
  // The change that a field makes through the lids alone.
  DEVICE Shape lids_moved(int q, const double* lids) const {
    Shape change = {};
    if (lids) {
      FOR(i, 3) change.Y[0][i] = -lids[i];
      change.A = on_lids.interpolate(q, lids);
    }
    return change;
  }
  DEVICE Shape moved(int q, const double* field, const double* lids) const {
    Shape change = lids_moved(q, lids);
    change.Y = change.Y + face.interpolate(q, field);
    return change;
  }
  // Sums forces on A against the functions, and those on y to the force on the origin.
  // lid_vectors: as face vectors. origin_forces: [component][batch]
  DEVICE void integrate_lids(const Real (&on_apex)[9][POINTS], const Vector& on_y, int batches, Real* lid_vectors,
                             double* origin_forces) const {
    face.integrate(on_apex, lid_vectors);
    FOR(i, 3) {
      const double total = block_sum(on_y[i]);
      ONE_THREAD origin_forces[i * batches + face.batch] = -total;
    }
  }
};

// The mean gradient along the way span·du_dx·x, whose middle is base + ahead·du_dx·x. Times the pressure, if there
// is one.
KERNEL(cavity_force, In<int> nodes, In<int> lid_rows, In<Real> basis, In<Real> weights, In<Real> rest,
       In<double> pressure, double du_dx, double ahead, double span, In<double> base, In<double> base_lids,
       In<double> unknown, In<double> unknown_lids, int batches, Out<Real> face_vectors, Out<Real> lid_vectors,
       Out<double> origin_forces) {
  SHARED Real on_wall[9][POINTS];
  SHARED Real on_apex[9][POINTS];
  const Wall wall(nodes, lid_rows, basis, weights, rest, BLOCK);
  Vector on_y = {};
  FOR_THREADS(q, POINTS) {
    const Shape moved = Real(du_dx) * wall.moved(q, unknown, unknown_lids);
    const Shape middle = wall.at_rest(q) + wall.moved(q, base, base_lids) + Real(ahead) * moved;
    const Real weight = (pressure ? *pressure : 1.0) * wall.face.weights[q];
    const Shape force = weight * mean_gradient(middle, Real(span) * moved);
    wall.face.set_forces(on_wall, q, force.Y);
    wall.face.set_forces(on_apex, q, force.A);
    on_y = on_y + force.Y[0];
  }
  BARRIER;
  wall.face.integrate(on_wall, face_vectors);
  if (lid_rows) wall.integrate_lids(on_apex, on_y, batches, lid_vectors, origin_forces);
}

// Subtracts `load` times the volume's Hessian at `displacement` from A, as far as the lids stay where they are.
// Each pair of a value and a slope, or of two slopes, adds a cross product. A launch has one colour.
KERNEL(cavity_tangent, int first, In<int> nodes, In<int> lid_rows, In<Real> basis, In<Real> weights, In<Real> rest,
       In<double> load, In<double> displacement, In<double> lids, In<Slot> slots, In<Offset> row_starts,
       Out<Entry> values) {
  SHARED Real axes[3][3][POINTS];
  const Wall wall(nodes, lid_rows, basis, weights, rest, first + BLOCK);
  const Face& face = wall.face;
  FOR_THREADS(q, POINTS) {
    const Shape M = wall.at_rest(q) + wall.moved(q, displacement, lids);
    const Real weight = *load / 3 * face.weights[q];
    FOR(k, 3) FOR(i, 3) axes[k][i][q] = weight * (M.Y[k][i] + (k ? 0.5 : -1.0) * M.A[k][i]);
  }
  BARRIER;
  FOR_THREADS_2(a, NODES, b, NODES) {
    // The cross products' axes: of the pairs with no slope along t, with the test function's, and with the trial's.
    Vector plain = {}, of_test = {}, of_trial = {};
    NO_UNROLL for (int q = 0; q < POINTS; q++) {
      const Vector test = face.shapes(q, a), trial = face.shapes(q, b);
      FOR(i, 3) {
        plain[i] += (test[0] * trial[1] - test[1] * trial[0]) * axes[2][i][q];
        of_test[i] += test[2] * (trial[0] * axes[1][i][q] - trial[1] * axes[0][i][q]);
        of_trial[i] += trial[2] * (test[1] * axes[0][i][q] - test[0] * axes[1][i][q]);
      }
    }
    FOR(j, 3) {
      Vector move = {};
      move[j] = 1;
      const Vector column = cross(move, plain) + swept_back(cross(move, of_test)) + cross(swept(move), of_trial);
      // Only a ring has entries on the diagonal.
      FOR(i, 3) if (IS_RING || i != j) face.add(a, b, 3 * j + i, column[i], slots, row_starts, values);
    }
  }
}

// The rest of `load` times that Hessian, applied to x. The lids tie each rim node to every node of the wall, so no
// sparse matrix holds this part.
KERNEL(cavity_lid_product, In<int> nodes, In<int> lid_rows, In<Real> basis, In<Real> weights, In<Real> rest,
       In<double> load, In<double> displacement, In<double> lids, In<double> x, In<double> x_lids, int batches,
       Out<Real> face_vectors, Out<Real> lid_vectors, Out<double> origin_forces) {
  SHARED Real on_wall[9][POINTS];
  SHARED Real on_apex[9][POINTS];
  const Wall wall(nodes, lid_rows, basis, weights, rest, BLOCK);
  Vector on_y = {};
  FOR_THREADS(q, POINTS) {
    const Shape M = (*load * wall.face.weights[q]) * (wall.at_rest(q) + wall.moved(q, displacement, lids));
    const Shape by_lids = wall.lids_moved(q, x_lids);
    const Shape X = {by_lids.Y + wall.face.interpolate(q, x), by_lids.A};
    const Shape force = bilinear(M, X) + bilinear(X, M);
    wall.face.set_forces(on_wall, q, bilinear(M, by_lids).Y + bilinear(by_lids, M).Y);
    wall.face.set_forces(on_apex, q, force.A);
    on_y = on_y + force.Y[0];
  }
  BARRIER;
  wall.face.integrate(on_wall, face_vectors);
  wall.integrate_lids(on_apex, on_y, batches, lid_vectors, origin_forces);
}

// The change in V along the way span·du_dx·x from `base`, over span·du_dx. A null `base` is the body at rest.
KERNEL(cavity_growth, In<int> nodes, In<int> lid_rows, In<Real> basis, In<Real> weights, In<Real> rest, double du_dx,
       double span, In<double> base, In<double> base_lids, In<double> unknown, In<double> unknown_lids,
       Out<double> totals) {
  const Wall wall(nodes, lid_rows, basis, weights, rest, BLOCK);
  Real sum = 0;
  FOR_THREADS(q, POINTS) {
    const Shape x = wall.moved(q, unknown, unknown_lids);
    const Shape way = Real(span * du_dx) * x;
    const Shape start = wall.at_rest(q) + (base ? wall.moved(q, base, base_lids) : Shape{});
    const Shape gradient = mean_gradient(start + Real(0.5) * way, way);
    sum += wall.face.weights[q] * (contract(gradient.Y, x.Y) + contract(gradient.A, x.A));
  }
  const double total = block_sum(sum);
  ONE_THREAD totals[BLOCK] = total;
}
