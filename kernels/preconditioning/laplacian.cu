// The coefficients of the pressure's Laplacian in the current shape, for the Schur complement.
#include "fem/blocks/point.cuh"
#include "fem/terms/motion.cuh"

// diffusion * Laplacian + reaction * mass, which takes the pressure's functions as plain B-splines.
KERNEL(point_laplacian, int first, In<Real> geometry, double du_dx, double diffusion, double reaction,
       In<Real> base, In<Real> unknown, Out<Real> laplacian) {
  FOR_POINTS(point) {
    const Matrix K = Motion{point.gradient(base), point.gradient(unknown), du_dx}.K();
    Matrix pushed;
    FOR(d, 3) pushed[d] = K * point.map(1 + d);
    const Real scale = diffusion * point.volume() / square(point.velocity_scale());
    point.in(laplacian, 10)[0] = reaction * point.volume();
    FOR(r, 3) point.in(laplacian, 10).write(1 + 3 * r, scale * (pushed * pushed[r]));
  }
}
