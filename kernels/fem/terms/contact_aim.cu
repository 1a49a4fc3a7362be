// Tells obstacle_search.cuh where the points are. The arrays are those of contact.cu.
#include "fem/terms/contact_points.cuh"

KERNEL(contact_aim, In<int> nodes, In<Real> basis, In<Real> weights, In<double> settings, double du_dx,
       In<double> unknown, Out<Real> course) {
  const Face face(nodes, basis, weights, BLOCK);
  FOR_THREADS(q, POINTS) {
    const Items<Real> items(course, COURSE_ITEMS, face, q);
    items.set(GOAL, items.vector(3) + Real(du_dx / settings[6]) * face.interpolate(q, unknown)[0]);
  }
}

KERNEL(contact_aim_at_end, In<int> nodes, In<Real> basis, In<Real> weights, In<double> motion, In<double> reference,
       In<double> displacement, Out<Real> course) {
  const Face face(nodes, basis, weights, BLOCK);
  FOR_THREADS(q, POINTS) {
    Items<Real>(course, COURSE_ITEMS, face, q).set(GOAL, arm_at_end(face, q, motion, reference, displacement));
  }
}
