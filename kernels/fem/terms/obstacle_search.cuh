// Searches an obstacle for the points of a contact. The file of its shape defines `find_nearest`, and then includes this.
//
// A search is dear, so its answers are kept in the `course`, and a point that has hardly moved keeps its last one.
// That also keeps the round-off of the coordinates out of Newton's last corrections.
#include "fem/terms/obstacle_nearest.cuh"

constexpr int OF_START = 0, OF_ITERATE = 1;  // otherwise the search is of a step's end
constexpr double NEGLIGIBLE = 1e-8;          // of the obstacle's size: the square of such a move is round-off
constexpr double FAR = 0.1;                  // of a gap: a point that has moved less is still clear
constexpr int MOST_PIECES = 16;

// Follows a way piece by piece, to see whether it enters a wall and then nears the far side.
struct Crossing {
  Vector piece, entry;  // `entry` is the normal where it has entered most steeply
  Real steepest;
  Mask is_through;

  DEVICE explicit Crossing(const Vector& piece) : piece(piece), entry{}, steepest(0), is_through(Real(1.0) < 0) {}
  DEVICE void leave(Real gap, const Vector& normal) {
    const Real slope = dot(normal, piece);
    const Mask enters = gap + slope < 0 && slope < steepest;
    entry = select(enters, normal, entry);
    steepest = select(enters, slope, steepest);
  }
  DEVICE void reach(Real gap, const Vector& normal, Mask counts) {
    const Real slope = dot(normal, piece);
    is_through = is_through || (counts && slope > 0 && gap - slope < 0 && dot(entry, normal) < -0.5);
  }
};

// settings: see contact.cu. The shape's are its size, its side and the thickness of its thinnest wall.
KERNEL(obstacle_search, In<int> nodes, In<Real> basis, In<Real> weights, In<double> settings, In<double> numbers,
       In<int> links, int purpose, Out<Real> course) {
  const Face face(nodes, basis, weights, BLOCK);
  const bool is_iterate = purpose == OF_ITERATE;
  const double side = settings[1], shrink = settings[SHRINK + 1];
  FOR_THREADS(q, POINTS) {
    const Items<Real> items(course, COURSE_ITEMS, face, q);
    const Found<Real> first(items, FOUND_FIRST), last(items, FOUND_LAST);
    const Found<Real> kept(items, is_iterate ? FOUND_LAST : FOUND_AT_REST);
    // An iterate's goal is its way, and any other is an arm.
    const Vector goal = items.vector(purpose == OF_START ? 0 : GOAL), origin = is_iterate ? items.vector(0) : Vector{};
    const Vector move = goal - kept.place();
    const Real first_gap = first.gap() + settings[SHRINK];
    const Real idle = fmax(NEGLIGIBLE * settings[0], select(first_gap > 0, FAR * (kept.gap() + shrink), 0));
    const Mask has_moved = dot(move, move) > (is_iterate ? square(idle) : Real(0.0));
    const Mask is_wanted = (has_moved || !kept.exists()) && dot(goal, goal) < 1e200;

    const Mask may_cross = Real(double(is_iterate)) > 0 && length(goal) > first.gap() + shrink;
    const Real pieces = select(may_cross, fmin(ceil(3 * length(goal) / settings[2]), MOST_PIECES), 1);
    Crossing crossing(1 / pieces * goal);
    crossing.leave(first.gap() + shrink, first.normal());
    Nearest nearest = kept.nearest();
    NO_UNROLL for (int piece = 1; any_lane(is_wanted && pieces >= piece); piece++) {
      const Mask is_active = is_wanted && pieces >= piece;
      const Vector point = select(is_active, origin + (piece / pieces) * goal, Vector{});
      const Nearest here = find_nearest(numbers, links, point, nearest.hint, is_active);
      nearest.gap = select(is_active, side * here.gap, nearest.gap);
      nearest.normal = select(is_active, Real(side) * here.normal, nearest.normal);
      nearest.curvature = select(is_active, Real(side) * here.curvature, nearest.curvature);
      nearest.hint = select(is_active, here.hint, nearest.hint);
      crossing.reach(nearest.gap + shrink, nearest.normal, is_active && may_cross);
      crossing.leave(nearest.gap + shrink, nearest.normal);
    }
    const Mask is_through = crossing.is_through || (!is_wanted && kept.is_through());
    kept.set(select(is_wanted, goal, kept.place()), nearest, is_through);
    if (purpose == OF_START) {
      first.set({}, nearest, is_through);
      last.set({}, nearest, is_through);
    }
  }
}
