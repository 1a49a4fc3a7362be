// Tells obstacle_search.cuh where the points are. The arrays are those of contact.cu.
#include "fem/terms/contact_points.cuh"

KERNEL(contact_aim, In<int> nodes, In<Real> basis, In<Real> weights, In<double> settings, In<double> pose, double du_dx,
       In<double> unknown, Out<Real> course) {
  const Face face(nodes, basis, weights, BLOCK);
  FOR_THREADS(q, POINTS) {
    const Vector move_by_x = Real(du_dx / settings[6]) * face.interpolate(q, unknown)[0];
    const Course aimed({course, COURSE_ITEMS, face, q}, {pose}, move_by_x);
    Items<Real>(course, COURSE_ITEMS, face, q).set(GOAL, aimed.way);
  }
}

KERNEL(contact_aim_at_end, In<int> nodes, In<Real> basis, In<Real> weights, In<double> pose, In<double> motion,
       In<double> reference, In<double> displacement, Out<Real> course) {
  const Face face(nodes, basis, weights, BLOCK);
  FOR_THREADS(q, POINTS) {
    Items<Real>(course, COURSE_ITEMS, face, q).set(GOAL, arm_at_end(face, q, motion, pose, reference, displacement));
  }
}
