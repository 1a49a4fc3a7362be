// The data at the points of a surface that an obstacle acts on. contact.cu describes them.
#include "fem/blocks/face.cuh"
#include "fem/terms/contact_carrier.cuh"

constexpr int SHRINK = 16;  // among the settings

// If the obstacle IS_SEARCHED, the course goes on with three answers and the next search's goal, and the model with one.
// They are those of a step's start, of its latest iterate, and of the last state that was measured.
constexpr int FOUND_ITEMS = 15, FOUND_IN_MODEL = 17;
constexpr int FOUND_FIRST = 6, FOUND_LAST = FOUND_FIRST + FOUND_ITEMS, FOUND_AT_REST = FOUND_LAST + FOUND_ITEMS;
constexpr int GOAL = FOUND_AT_REST + FOUND_ITEMS;

constexpr int SPRING_ITEMS = 2, STATE_ITEMS = 4;
constexpr int MODEL_ITEMS = FOUND_IN_MODEL + IS_SEARCHED * FOUND_ITEMS;
// If it IS_CARRIED, the course ends with the lever.
constexpr int LEVER = IS_SEARCHED ? GOAL + 3 : FOUND_FIRST, COURSE_ITEMS = LEVER + 3 * IS_CARRIED;

// What the tangent keeps of a point for the part's rows and columns: the weighted force's derivative by the lever's end
// (9, by rows), the lever there and where the force acts, that force, and the share of it that turns with the part.
constexpr int LAST_LEVER = 9, ACTING_LEVER = 12, ACTING_FORCE = 15, TURNED_FORCE = 18, COUPLING_ITEMS = 21;

template <class T>
struct Items {
  T* first;
  DEVICE Items(T* array, int items, const Face& face, int q) : first(array + face.batch * items * POINTS + q) {}
  DEVICE Items from(int item) const {
    Items rest = *this;
    rest.first += item * POINTS;
    return rest;
  }
  DEVICE T& operator[](int item) const { return first[item * POINTS]; }
  DEVICE Vector vector(int item) const { return {{(*this)[item], (*this)[item + 1], (*this)[item + 2]}}; }
  DEVICE void set(int item, const Vector& v) const { FOR(i, 3)(*this)[item + i] = v[i]; }
};

// Of a point in a step. Its `drift` is its move less that of the obstacle's centre, or of the part's point.
struct Course {
  Vector lever, drift, way;

  DEVICE Course(const Items<const Real>& items, const Carrier& carrier, const Vector& move_by_x)
      : lever(IS_CARRIED ? items.vector(LEVER) : Vector{}), drift(items.vector(3) + move_by_x) {
    if (IS_CARRIED) drift = drift - carrier.shift();
    way = IS_CARRIED ? carrier.way(lever, drift) : drift;
  }
  DEVICE Vector lever_at(double share) const { return lever + Real(share) * drift; }
};

DEVICE Vector arm_at_end(const Vector& reference, const Vector& displacement, const double* motion,
                         const Carrier& carrier) {
  const Vector centre = broadcast(motion) + broadcast(motion + 3);
  if (!IS_CARRIED) return reference - centre + displacement;
  return carrier.to_own(reference - carrier.last_point() + displacement, 1) - centre;
}
DEVICE Vector arm_at_end(const Face& face, int q, const double* motion, const double* pose, const double* reference,
                         const double* displacement) {
  return arm_at_end(face.interpolate(q, reference)[0], face.interpolate(q, displacement)[0], motion, {pose});
}
