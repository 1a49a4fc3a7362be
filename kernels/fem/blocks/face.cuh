// How the surface kernels see element faces. A block has one batch of faces, each with NODES and POINTS.
//
// basis: [batch][value, slope 0, slope 1][point][node], with tangent 0 × tangent 1 pointing outwards.
// weights: [batch][point], 0 in a padding lane.
//
// A section's face is an edge, swept along a second coordinate that is not meshed. A vector's slope along it is
// its own value, turned by `swept`. So in place of slope 1 the basis has the value times the sweep's length: 2π
// for a ring (IS_RING), and the thickness in plane strain (IS_SLAB).
#include "tensor.cuh"

// From a vector that was interpolated with slope 1 of the basis, to its true slope.
DEVICE Vector swept(const Vector& v) { return IS_RING ? Vector{{-v[2], 0, v[0]}} : IS_SLAB ? Vector{} : v; }
// Its transpose, for a force that works on such a slope.
DEVICE Vector swept_back(const Vector& v) { return IS_RING ? Real(-1.0) * swept(v) : swept(v); }

struct Face {
  const int* nodes;
  const Real *basis, *weights;
  Offset batch;

  DEVICE Face(const int* all_nodes, const Real* all_bases, const Real* all_weights, Offset batch)
      : nodes(all_nodes + batch * NODES * LANES),
        basis(all_bases + batch * 3 * POINTS * NODES),
        weights(all_weights + batch * POINTS),
        batch(batch) {}
  DEVICE Real shape(int kind, int q, int a) const { return basis[(kind * POINTS + q) * NODES + a]; }
  DEVICE Vector shapes(int q, int a) const { return {{shape(0, q, a), shape(1, q, a), shape(2, q, a)}}; }

  // A nodal vector field at a point: its value, and its slopes along the face's two coordinates.
  DEVICE Matrix interpolate(int q, const double* field) const {
    Matrix at = {};
    NO_UNROLL for (int a = 0; a < NODES; a++) FOR(i, 3) {
      const Real nodal = gather(field + i, nodes + a * LANES, 3);
      FOR(kind, 3) at[kind][i] += shape(kind, q, a) * nodal;
    }
    at[2] = swept(at[2]);
    return at;
  }
  // Likewise the positions of the nodes, so that the slopes are the tangents.
  DEVICE Matrix place(int q, const double* positions) const {
    Matrix at = interpolate(q, positions);
    if (IS_SLAB) FOR(a, NODES) at[2][2] += shape(2, q, a);
    return at;
  }

  // Keeps the weighted forces on a point's value and two slopes, for `integrate`.
  DEVICE void set_forces(Real (&forces)[9][POINTS], int q, Matrix force) const {
    force[2] = swept_back(force[2]);
    FOR(kind, 3) FOR(i, 3) forces[3 * kind + i][q] = force[kind][i];
  }

  // Sums weighted point forces against the functions and, if there are 9 ITEMS, their two slopes.
  // face_vectors: [batch][component][node]
  template <int ITEMS>
  DEVICE void integrate(const Real (&force)[ITEMS][POINTS], Real* face_vectors) const {
    FOR_THREADS_2(i, 3, a, NODES) {
      Real sum = 0;
      for (int q = 0; q < POINTS; q++) FOR(kind, ITEMS / 3) sum += shape(kind, q, a) * force[3 * kind + i][q];
      face_vectors[(batch * 3 + i) * NODES + a] = sum;
    }
  }

  // Adds the face's matrix. `change` is that of the weighted force, by columns, for a trial function's value
  // and, if KINDS is 3, its two slopes, the second of which is `swept`.
  template <int KINDS, class Value>
  DEVICE void assemble(const Real (&change)[KINDS][POINTS][9], const Slot* slots, const Offset* row_starts,
                       Value* values) const {
    FOR_THREADS_3(a, NODES, b, NODES, entry, 9) {
      Real sum = 0;
      for (int q = 0; q < POINTS; q++) {
        Real with_trial = 0;
        FOR(kind, KINDS) with_trial += shape(kind, q, b) * change[kind][q][entry];
        sum += shape(0, q, a) * with_trial;
      }
      add(a, b, entry, sum, slots, row_starts, values);
    }
  }

  // To one entry of the block of two nodes, which is stored by columns.
  template <class Value>
  DEVICE void add(int a, int b, int entry, Real sum, const Slot* slots, const Offset* row_starts, Value* values) const {
    FOR(lane, LANES) {
      const Slot slot = slots[((batch * NODES + a) * NODES + b) * LANES + lane];
      accumulate(values + (row_starts[nodes[a * LANES + lane]] + slot) * 9 + entry, lane_of(sum, lane));
    }
  }
};
