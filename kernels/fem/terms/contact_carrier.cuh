// The rigid part that carries an obstacle, if it IS_CARRIED. A contact then follows its points in the obstacle's own
// frame, where the obstacle stands still, and turns their forces back. Friction's traction is kept in that frame too.
//
//   R0, R1  the part's rotation at a step's ends     r      the Cayley vector that leads from R0 to R1
//   lever   from the part's point to a point, at the step's start     drift  the lever's change over the step
//
// A point's way in that frame is exactly Rₘᵀ (drift − r × (lever + drift / 2)), with Rₘ = (R0 + R1) / 2. So a force f
// there, given to the point as Rₘ f and taken from the part at the same place, does the work f · way.
#include "tensor.cuh"

DEVICE Vector broadcast(const double* v) { return {{v[0], v[1], v[2]}}; }

struct Carrier {
  const double* pose;  // as in `Model.part_poses`

  DEVICE Vector first_point() const { return broadcast(pose); }
  DEVICE Vector last_point() const { return broadcast(pose + 12); }
  DEVICE Vector shift() const { return broadcast(pose + 24); }
  DEVICE Vector point_at(double share) const { return first_point() + Real(share) * shift(); }
  DEVICE double rotation(int i, int j, double share) const {
    return (1 - share) * pose[3 + 3 * i + j] + share * pose[15 + 3 * i + j];
  }
  // These two are at that share of the step.
  DEVICE Vector to_space(const Vector& v, double share) const {
    if (!IS_CARRIED) return v;
    Vector turned = {};
    FOR(i, 3) FOR(j, 3) turned[i] += rotation(i, j, share) * v[j];
    return turned;
  }
  DEVICE Vector to_own(const Vector& v, double share) const {
    if (!IS_CARRIED) return v;
    Vector turned = {};
    FOR(i, 3) FOR(j, 3) turned[i] += rotation(j, i, share) * v[j];
    return turned;
  }
  DEVICE Vector way(const Vector& lever, const Vector& drift) const {
    return to_own(drift - cross(broadcast(pose + 27), lever + Real(0.5) * drift), 0.5);
  }

  // The change of a point's way since the `last` iterate, as the tangent there foresaw it. The true change is of second
  // order in the part's turn, and a stiff spring would turn that remainder into a force that nothing predicted.
  DEVICE Vector foreseen_move(const Carrier& last, const Vector& lever, const Vector& last_way, const Vector& way) const {
    if (!IS_CARRIED) return way - last_way;
    double between[3][3] = {};
    FOR(i, 3) FOR(j, 3) FOR(k, 3) between[i][j] += last.rotation(k, i, 1) * rotation(k, j, 1);
    const double scale = 2 / (1 + between[0][0] + between[1][1] + between[2][2]);
    Vector cayley;
    FOR(i, 3) cayley[i] = scale * (between[(i + 2) % 3][(i + 1) % 3] - between[(i + 1) % 3][(i + 2) % 3]);
    const Vector start = to_own(lever, 0), then = start + last_way;
    return last.to_own(to_space(start + way, 1), 1) - then - cross(cayley, then);
  }

  // What a change of the part's unknowns does at the step's end: to a displacement, and as a small rotation.
  DEVICE double du_dx() const { return pose[39]; }
  DEVICE Vector turn(const Vector& spin) const {
    return Matrix{{broadcast(pose + 30), broadcast(pose + 33), broadcast(pose + 36)}} * spin;
  }
};

// The force and the moment that a thread's points put on the part.
struct PartLoad {
  Vector force = {}, moment = {};

  // Every thread must call it. on_part: [force, moment][batch]
  DEVICE void write(int batch, int batches, double* on_part) const {
    if (!IS_CARRIED) return;
    FOR(i, 6) {
      const double total = block_sum(i < 3 ? force[i % 3] : moment[i % 3]);
      ONE_THREAD on_part[(Offset)i * batches + batch] = total;
    }
  }
  DEVICE void react_to(const Vector& on_point, const Vector& lever) {
    force = force - on_point;
    moment = moment - cross(lever, on_point);
  }
};
