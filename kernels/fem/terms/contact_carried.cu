// The parts of a carried obstacle's tangent that have a row or a column of its rigid part. They are not assembled.
//
// coupling: what `contact_tangent` has left at the points. pose: the part's at that time.
#include "fem/terms/contact_points.cuh"

// The change of the forces along x, less that which the faces' matrices give. part_x: the part's six entries of x
KERNEL(contact_part_product, In<int> nodes, In<Real> basis, In<Real> weights, In<double> pose, In<Real> coupling,
       double alpha, In<double> x, In<double> part_x, Out<Real> face_vectors, int batches, Out<double> on_part) {
  SHARED Real force[3][POINTS];
  const Face face(nodes, basis, weights, BLOCK);
  const Carrier carrier = {pose};
  const Vector shift = Real(carrier.du_dx()) * broadcast(part_x), turn = carrier.turn(broadcast(part_x + 3));
  PartLoad load;
  FOR_THREADS(q, POINTS) {
    const Items<const Real> at(coupling, COUPLING_ITEMS, face, q);
    const Matrix stiffness = {{at.vector(0), at.vector(3), at.vector(6)}};
    const Vector moved = Real(carrier.du_dx()) * face.interpolate(q, x)[0];
    const Vector by_part =
        cross(turn, at.vector(TURNED_FORCE)) - stiffness * (shift + cross(turn, at.vector(LAST_LEVER)));
    FOR(i, 3) force[i][q] = by_part[i];
    load.react_to(by_part + stiffness * moved, at.vector(ACTING_LEVER));
    load.moment = load.moment - cross(Real(alpha) * (moved - shift), at.vector(ACTING_FORCE));
  }
  BARRIER;
  face.integrate(force, face_vectors);
  load.write(BLOCK, batches, on_part);
}
