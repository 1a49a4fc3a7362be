// Contact of element faces with a rigid obstacle. The weights are the points' reference areas.
//
// settings: the obstacle's shape, the friction coefficient, α, friction's share of the stiffness, and the coefficient
//           with which the model's friction follows a change of the pressure. From SHRINK on, the obstacle's
//           shrink at the step's start and at its end.
// motion:   the obstacle's centre at the step's start, its move over the step, 1 over the step's length, and
//           the last step's stiffness over this one's. A carried obstacle's centre counts from its part's point.
// pose:     that part's. See contact_carrier.cuh.
// At the points, as [batch][item][point]:
//   springs    the stiffness k, and the recess: how deep the point may sink before its spring acts
//   state      friction's traction, and the pressure of the step that led to it
//   course     the arm at the step's start, and the way past the obstacle if x is 0
//   model      see `Model`
#define RESIDENT_BLOCKS (IS_SEARCHED || IS_CARRIED ? 4 : 6)  // `contact_linearise` holds two iterates, and would spill with the usual 8
#include "fem/terms/contact_law.cuh"
#include "fem/terms/contact_points.cuh"
#include "fem/terms/obstacle.cuh"

struct Spring {
  Real k, recess;

  DEVICE Spring(const Real* springs, const Face& face, int q) {
    const Items<const Real> at(springs, SPRING_ITEMS, face, q);
    k = select(at[0] > 0, at[0], 1);  // the faces that only fill up a batch come from a checkpoint as 0
    recess = at[1];
  }
};

// One point in one step. Its gaps are those that its spring feels.
struct Touch {
  Obstacle obstacle;
  Carrier carrier;
  Course in_space;
  double coefficient, coupling, alpha, late;
  Real k, k_friction, recess, pressure;
  Vector arm, way, before;
  Passage passage;

  DEVICE Touch(const Face& face, int q, const double* settings, const double* pose, const Real* springs,
               const Real* state, const Real* course, double du_dx, const double* unknown)
      : obstacle(settings, {course, COURSE_ITEMS, face, q}), carrier{pose},
        in_space({course, COURSE_ITEMS, face, q}, carrier, Real(du_dx / settings[6]) * face.interpolate(q, unknown)[0]),
        coefficient(settings[5]), coupling(settings[8]), alpha(settings[6]), late(2 * alpha - 1) {
    const Items<const Real> start(course, COURSE_ITEMS, face, q);
    const Spring spring(springs, face, q);
    k = spring.k;
    k_friction = settings[7] * k;
    recess = spring.recess;
    arm = start.vector(0);
    before = Items<const Real>(state, STATE_ITEMS, face, q).vector(0);
    go(in_space.way);
  }
  DEVICE void go(const Vector& new_way) {
    way = new_way, passage = obstacle.passage(arm, way, alpha);
    passage.first_gap += recess;
    passage.last_gap += recess;
    pressure = k * pressed_depth(passage.first_gap, passage.last_gap, late);
  }
  DEVICE Vector normal_change(const Vector& move) const { return obstacle.normal_change(passage, way, alpha, move); }
  DEVICE Friction friction() const { return {before, k_friction * way, passage.normal, coefficient * pressure}; }
  DEVICE Vector force() const { return pressure * passage.normal + friction().traction(); }
  // A force of the obstacle's frame, as the point gets it. The part gets the opposite.
  DEVICE Vector exert(const Vector& own, PartLoad& load) const {
    const Vector on_point = carrier.to_space(own, alpha);
    if (IS_CARRIED) load.react_to(on_point, in_space.lever_at(alpha));
    return on_point;
  }
};

KERNEL(contact_begin, In<int> nodes, In<Real> basis, In<Real> weights, In<double> settings, In<double> pose,
       In<double> motion, In<double> reference, In<double> displacement, In<double> base, Out<Real> course) {
  const Face face(nodes, basis, weights, BLOCK);
  FOR_THREADS(q, POINTS) {
    const Items<Real> set_out(course, COURSE_ITEMS, face, q);
    const Vector X = face.interpolate(q, reference)[0], u = face.interpolate(q, displacement)[0];
    if (IS_CARRIED) {
      const Carrier carrier = {pose};
      const Vector lever = X - carrier.first_point() + u;
      set_out.set(LEVER, lever);
      set_out.set(0, carrier.to_own(lever, 0) - broadcast(motion));
    } else {
      set_out.set(0, X - broadcast(motion) + u);
    }
    set_out.set(3, Real(1 / settings[6]) * (face.interpolate(q, base)[0] - u) - broadcast(motion + 3));
  }
}

KERNEL(contact_force, In<int> nodes, In<Real> basis, In<Real> weights, In<double> settings, In<double> pose,
       In<Real> springs, In<Real> state, In<Real> course, double du_dx, In<double> unknown, Out<Real> face_vectors,
       int batches, Out<double> on_part) {
  SHARED Real force[3][POINTS];
  PartLoad load;
  const Face face(nodes, basis, weights, BLOCK);
  FOR_THREADS(q, POINTS) {
    const Touch touch(face, q, settings, pose, springs, state, course, du_dx, unknown);
    const Vector here = touch.exert(face.weights[q] * touch.force(), load);
    FOR(i, 3) force[i][q] = select(touch.passage.is_through, not_a_number(), here[i]);
  }
  BARRIER;
  face.integrate(force, face_vectors);
  load.write(BLOCK, batches, on_part);
}

struct Forces {
  Real pressure;
  Vector traction;
};

// The forces as linear functions of the way, as Newton's method takes them about an iterate.
struct Model {
  Real gap;
  Forces on_laws;  // where it touches the laws, at that gap
  Real slope;      // of the pressure
  Vector heading;  // of a slip, or 0
  Real share;      // of the trial traction across the heading
  Vector way;      // of the iterate
  Forces kept;     // those that the last model predicted there

  DEVICE Model(const Real* model, const Face& face, int q) {
    const Items<const Real> at(model, MODEL_ITEMS, face, q);
    on_laws = {at[3], at.vector(0)}, gap = at[4], slope = at[5], share = at[6];
    heading = at.vector(7), way = at.vector(10), kept = {at[13], at.vector(14)};
  }
  DEVICE void write(Real* model, const Face& face, int q) const {
    const Items<Real> at(model, MODEL_ITEMS, face, q);
    at.set(0, on_laws.traction), at[3] = on_laws.pressure, at[4] = gap, at[5] = slope, at[6] = share;
    at.set(7, heading), at.set(10, way), at[13] = kept.pressure, at.set(14, kept.traction);
  }
  DEVICE Forces response(const Touch& touch, Real gap_change, const Vector& trial_change) const {
    const Real rise = -slope * gap_change, along = touch.coupling * rise - share * dot(heading, trial_change);
    return {rise, along * heading + share * trial_change};
  }
  // In these two, `touch` is at the iterate.
  DEVICE Forces at_iterate(const Touch& touch) const {
    const Forces more = response(touch, touch.passage.last_gap - gap, touch.friction().trial - on_laws.traction);
    return {on_laws.pressure + more.pressure, on_laws.traction + more.traction};
  }
  DEVICE Forces change(const Touch& touch, const Vector& move) const {
    const Friction friction = touch.friction();
    const Vector turn = touch.normal_change(move), &unit = friction.unit;
    const Vector tilt = 1 / length(touch.passage.normal) * (turn - dot(unit, turn) * unit);
    const Vector trial = touch.k_friction * (dot(unit, move) * unit - move) - dot(unit, friction.loaded) * tilt;
    const Forces more = response(touch, dot(touch.passage.last_normal, move), trial);
    return {more.pressure, more.traction - dot(tilt, on_laws.traction) * unit};
  }
};

// The model that predicts the last step's forces.
KERNEL(contact_restart, In<int> nodes, In<Real> basis, In<Real> weights, In<Real> state, Out<Real> model) {
  const Face face(nodes, basis, weights, BLOCK);
  FOR_THREADS(q, POINTS) {
    const Items<const Real> start(state, STATE_ITEMS, face, q);
    const Items<Real> items(model, MODEL_ITEMS, face, q);
    FOR(i, MODEL_ITEMS) items[i] = i < STATE_ITEMS ? start[i] : Real(0.0);
  }
}

// Has every point that touches stick. A small disturbance of an equilibrium meets that stiffness, since a point
// that slips stops as soon as the motion turns against its heading.
KERNEL(contact_stick, In<int> nodes, In<Real> basis, In<Real> weights, Out<Real> model) {
  const Face face(nodes, basis, weights, BLOCK);
  FOR_THREADS(q, POINTS) {
    Model stuck(model, face, q);
    stuck.heading = {};
    stuck.share = select(stuck.slope > 0, 1, 0);
    stuck.write(model, face, q);
  }
}

// A primal-dual step (Alart and Curnier 1991). The gap and the slip have overshot, and the forces that the last
// model predicts have not. The next model is taken between them, where a spring as stiff as the body under the
// point would meet the laws. At the solution they agree, and the model is the true tangent.
//
// Of a correction, the share `left` was not taken, and the forces lag likewise.
// body: [batch][the body's stiffness, its mass][point], both per area
KERNEL(contact_linearise, In<int> nodes, In<Real> basis, In<Real> weights, In<double> settings, In<double> pose,
       In<Real> springs, In<Real> state, In<Real> course, In<Real> body, double du_dx, double da_dx, In<double> unknown,
       double left, In<double> last_pose, In<Real> last_model, Out<Real> model) {
  const Face face(nodes, basis, weights, BLOCK);
  FOR_THREADS(q, POINTS) {
    const Touch touch(face, q, settings, pose, springs, state, course, du_dx, unknown);
    const Items<const Real> under(body, 2, face, q);
    const Real spring = touch.alpha * (under[0] + (du_dx ? da_dx / du_dx : 0.0) * under[1]);
    Model next(last_model, face, q);
    Touch then = touch;
    then.obstacle.recall({last_model, MODEL_ITEMS, face, q});
    then.go(next.way);
    const Vector move = touch.carrier.foreseen_move({last_pose}, touch.in_space.lever_at(0), next.way, touch.way);
    const Forces start = next.at_iterate(then), more = next.change(then, move);
    const Real pressure = left * next.kept.pressure + (1 - left) * start.pressure + more.pressure;
    const Vector predicted = Real(left) * next.kept.traction + Real(1 - left) * start.traction + more.traction;
    next.way = touch.way, next.kept = {pressure, predicted};

    // What rests on the obstacle is closed, whichever way round-off falls.
    const Real margin = 1e-14 * length(touch.arm), d0 = touch.passage.first_gap, d1 = touch.passage.last_gap;
    const OnCurve found = project(d0, d1, pressure / touch.k, spring / touch.k, touch.late);
    const Mask rests = fabs(d0) <= margin && fabs(found.gap) <= margin;
    next.gap = found.gap, next.on_laws.pressure = touch.k * found.depth;
    next.slope = touch.k * select(rests, touch.alpha, found.slope);

    // A slip that has turned back is first tried as stuck, or it would go to and fro.
    const Friction friction = touch.friction();
    const Real ratio = spring / touch.k_friction, limit = touch.coefficient * next.on_laws.pressure;
    const Vector sum = predicted - dot(friction.unit, predicted) * friction.unit + ratio * friction.trial;
    const Real size = length(sum);
    const Mask turns_back = dot(next.heading, friction.trial) < 0 && next.slope > 0 && Real(left) == 0;
    const Mask sticks = (size <= (1 + ratio) * limit + TINY || turns_back) && next.slope > 0 &&
                        Real(touch.coefficient) > 0;
    next.heading = select(sticks, 0, 1 / size) * sum;
    next.share = select(sticks, 1, select(limit > 0, ratio * limit / (size - limit), 0));
    next.on_laws.traction = fmin(limit / size, 1 / (1 + ratio)) * sum;
    next.write(model, face, q);
    touch.obstacle.keep({model, MODEL_ITEMS, face, q});
  }
}

// What the model's force has beyond the true one: at the iterate if `is_stiff`, or else where it was taken.
KERNEL(contact_model_force, In<int> nodes, In<Real> basis, In<Real> weights, In<double> settings, In<double> pose,
       In<Real> springs, In<Real> state, In<Real> course, In<Real> model, int is_stiff, double du_dx,
       In<double> unknown, Out<Real> face_vectors, int batches, Out<double> on_part) {
  SHARED Real force[3][POINTS];
  PartLoad load;
  const Face face(nodes, basis, weights, BLOCK);
  FOR_THREADS(q, POINTS) {
    const Touch touch(face, q, settings, pose, springs, state, course, du_dx, unknown);
    const Model linear(model, face, q);
    const Forces taken = is_stiff ? linear.at_iterate(touch) : linear.on_laws;
    const Vector excess = taken.pressure * touch.passage.normal + taken.traction - touch.force();
    const Vector here = touch.exert(face.weights[q] * excess, load);
    FOR(i, 3) force[i][q] = here[i];
  }
  BARRIER;
  face.integrate(force, face_vectors);
  load.write(BLOCK, batches, on_part);
}

// A launch has one colour. `coupling` is for contact_carried.cu.
KERNEL(contact_tangent, int first, In<int> nodes, In<Real> basis, In<Real> weights, In<double> settings,
       In<double> pose, In<Real> springs, In<Real> state, In<Real> course, In<Real> model, double du_dx,
       In<double> unknown, Out<Real> coupling, In<Slot> slots, In<Offset> row_starts, Out<Entry> values) {
  SHARED Real change[1][POINTS][9];
  const Face face(nodes, basis, weights, first + BLOCK);
  Real touching = 0;
  FOR_THREADS(q, POINTS) {
    const Touch touch(face, q, settings, pose, springs, state, course, du_dx, unknown);
    const Model linear(model, face, q);
    const Real weight = -du_dx / touch.alpha * face.weights[q];
    const Items<Real> kept(coupling, COUPLING_ITEMS, face, q);
    touching += linear.slope;
    FOR(j, 3) {
      Vector move = {};
      move[j] = 1;
      move = touch.carrier.to_own(move, 1);
      const Forces more = linear.change(touch, move);
      const Vector own = more.pressure * touch.passage.normal + more.traction +
                         linear.on_laws.pressure * touch.normal_change(move);
      const Vector column = touch.carrier.to_space(own, touch.alpha);
      FOR(i, 3) change[0][q][3 * j + i] = weight * column[i];
      if (IS_CARRIED) FOR(i, 3) kept[3 * i + j] = face.weights[q] * column[i];
    }
    if (IS_CARRIED) {
      const Vector own = face.weights[q] * (linear.on_laws.pressure * touch.passage.normal + linear.on_laws.traction);
      kept.set(LAST_LEVER, touch.in_space.lever_at(1));
      kept.set(ACTING_LEVER, touch.in_space.lever_at(touch.alpha));
      kept.set(ACTING_FORCE, touch.carrier.to_space(own, touch.alpha));
      kept.set(TURNED_FORCE, Real(touch.alpha) * touch.carrier.to_space(own, 1));
    }
  }
  BARRIER;
  if (block_sum(touching) > 0) face.assemble(change, slots, row_starts, values);
}

KERNEL(contact_advance, In<int> nodes, In<Real> basis, In<Real> weights, In<double> settings, In<double> pose,
       In<Real> springs, In<Real> state, In<Real> course, double du_dx, In<double> unknown, Out<Real> end) {
  const Face face(nodes, basis, weights, BLOCK);
  FOR_THREADS(q, POINTS) {
    const Touch touch(face, q, settings, pose, springs, state, course, du_dx, unknown);
    const Items<Real> after(end, STATE_ITEMS, face, q);
    after.set(0, touch.friction().traction());
    after[3] = touch.pressure;
  }
}

// totals: [friction's power, the supply of power, its spread, force, moment about the origin][batch]
//
// Statics sums work by the trapezoidal rule, which fails where a point meets the obstacle. So its supply is such
// that contact adds no error: the rule's work on the body, and what contact has stored and dissipated. A part counts
// its own work by that rule, so the body's is here taken relative to it.
//
// Friction keeps its traction when the stiffness rises, so its spring then holds less energy. In dynamics the
// difference is dissipated.
KERNEL(contact_step, In<int> nodes, In<Real> basis, In<Real> weights, In<double> settings, In<double> pose,
       In<double> motion, In<Real> springs, In<Real> state, In<Real> course, double du_dx, In<double> unknown,
       int is_static, int batches, Out<double> totals) {
  const Face face(nodes, basis, weights, BLOCK);
  const Vector shift = broadcast(motion + 3);
  const double softer = motion[7];
  Real sums[9] = {};
  FOR_THREADS(q, POINTS) {
    const Touch touch(face, q, settings, pose, springs, state, course, du_dx, unknown);
    const Friction friction = touch.friction();
    const Vector after = friction.traction(), gain = after - touch.before, force = touch.force();
    const Vector moved = touch.way + shift;
    const Real slip = fmax(sqrt(dot(friction.trial, friction.trial)) - friction.limit, 0) / touch.k_friction;
    const Real area = face.weights[q];
    const Real released = 0.5 * (1 / softer - 1) * dot(touch.before, touch.before) / touch.k_friction;
    Real lost = friction.limit * slip + 0.5 * dot(gain, gain) / touch.k_friction + released;
    Real supplied = dot(force, shift);
    if (is_static) {
      const Real then = depth(touch.passage.first_gap), now = depth(touch.passage.last_gap);
      const Vector earlier = softer * touch.k * then * touch.passage.first_normal + touch.before;
      const Real pressed = touch.k * ((now - then) * (now + then) + (1 - softer) * square(then));
      const Real stored = 0.5 * (pressed + dot(gain, after + touch.before) / touch.k_friction) - released;
      lost = 0.5 * (sqrt(dot(touch.before, touch.before)) + friction.limit) * slip;
      supplied = 0.5 * dot(earlier + force, moved) + stored + lost;
      sums[2] += 0.5 * motion[6] * area * dot(force - earlier, moved);
    }
    if (touch.coefficient > 0) sums[0] += motion[6] * area * lost;
    sums[1] += motion[6] * area * supplied;
    const Vector place = IS_CARRIED ? touch.carrier.point_at(touch.alpha) + touch.in_space.lever_at(touch.alpha)
                                    : broadcast(motion) + touch.arm + Real(touch.alpha) * moved;
    const Vector exerted = touch.carrier.to_space(force, touch.alpha), moment = cross(place, exerted);
    FOR(i, 3) sums[3 + i] += area * exerted[i], sums[6 + i] += area * moment[i];
  }
  double results[9];
  FOR(i, 9) results[i] = block_sum(sums[i]);
  ONE_THREAD FOR(i, 9) totals[(Offset)i * batches + BLOCK] = results[i];
}

// At the step's end. totals: [energy, the least gap, the least gap over the size of its cell][batch]
KERNEL(contact_state, In<int> nodes, In<Real> basis, In<Real> weights, In<double> settings, In<double> pose,
       In<double> motion, In<Real> springs, In<Real> cell_sizes, In<Real> state, In<Real> course, In<double> reference,
       In<double> displacement, int batches, Out<double> totals) {
  const Face face(nodes, basis, weights, BLOCK);
  Real energy = 0, least = 1e300, least_share = 1e300;
  FOR_THREADS(q, POINTS) {
    const Obstacle obstacle(settings, {course, COURSE_ITEMS, face, q});
    const Real gap = obstacle.gap(arm_at_end(face, q, motion, pose, reference, displacement));
    const Vector traction = Items<const Real>(state, STATE_ITEMS, face, q).vector(0);
    const Spring spring(springs, face, q);
    const Real pressed = spring.k * square(depth(gap + spring.recess));
    energy += 0.5 * face.weights[q] * (pressed + dot(traction, traction) / (settings[7] * spring.k));
    least = fmin(least, gap), least_share = fmin(least_share, gap / cell_sizes[face.batch * POINTS + q]);
  }
  const double results[3] = {block_sum(energy), block_min(least), block_min(least_share)};
  ONE_THREAD FOR(i, 3) totals[(Offset)i * batches + BLOCK] = results[i];
}

// After `contact_begin`, multiplies the stiffness by `rise`. In statics the step pushes the points out. In dynamics
// that would create energy, so each spring keeps its own, and the depth that it no longer needs becomes a recess.
// A recess shrinks, at no cost, as its point comes out.
KERNEL(contact_stiffen, In<int> nodes, In<Real> basis, In<Real> weights, In<double> settings, In<Real> course,
       double rise, int is_static, In<Real> last_springs, Out<Real> springs) {
  const Face face(nodes, basis, weights, BLOCK);
  const Real recessed_share = is_static ? Real(0.0) : 1 - 1 / sqrt(Real(rise));
  FOR_THREADS(q, POINTS) {
    const Items<const Real> start(course, COURSE_ITEMS, face, q);
    const Real sunk = depth(Obstacle(settings, start).gap(start.vector(0)));
    const Spring last(last_springs, face, q);
    const Real recess = fmin(last.recess, sunk);
    const Items<Real> next(springs, SPRING_ITEMS, face, q);
    next[0] = rise * last.k;
    next[1] = recess + recessed_share * (sunk - recess);
  }
}

// How far the springs yield to the forces of the step that has ended. The gaps would not do: under the conserving
// schemes they rattle, and hold an energy that no stiffness takes away.
// totals: [the energy of the pressure, that of friction, pressure × recess, pressure × normal ⊗ normal (9)][batch]
KERNEL(contact_yield, In<int> nodes, In<Real> basis, In<Real> weights, In<double> settings, In<double> pose,
       In<double> motion, In<Real> springs, In<Real> state, In<Real> course, In<double> reference,
       In<double> displacement, int batches, Out<double> totals) {
  const Face face(nodes, basis, weights, BLOCK);
  Real sums[12] = {};
  FOR_THREADS(q, POINTS) {
    const Obstacle obstacle(settings, {course, COURSE_ITEMS, face, q});
    const Vector arm = arm_at_end(face, q, motion, pose, reference, displacement);
    const Vector normal = Carrier{pose}.to_space(obstacle.normal(arm), 1);
    const Spring spring(springs, face, q);
    const Items<const Real> forces(state, STATE_ITEMS, face, q);
    const Vector traction = forces.vector(0);
    const Real pressure = forces[3];
    const Real area = face.weights[q];
    sums[0] += 0.5 * area * square(pressure) / spring.k;
    sums[1] += 0.5 * area * dot(traction, traction) / (settings[7] * spring.k);
    sums[2] += area * pressure * spring.recess;
    FOR(i, 3) FOR(j, 3) sums[3 + 3 * i + j] += area * pressure * normal[i] * normal[j];
  }
  double results[12];
  FOR(i, 12) results[i] = block_sum(sums[i]);
  ONE_THREAD FOR(i, 12) totals[(Offset)i * batches + BLOCK] = results[i];
}
