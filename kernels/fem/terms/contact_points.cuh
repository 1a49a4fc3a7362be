// The data at the points of a surface that an obstacle acts on. contact.cu describes them.
#include "fem/blocks/face.cuh"

constexpr int SHRINK = 9;  // among the settings

// If the obstacle IS_SEARCHED, the course goes on with three answers and the next search's goal, and the model with one.
// They are those of a step's start, of its latest iterate, and of the last state that was measured.
constexpr int FOUND_ITEMS = 15, FOUND_IN_MODEL = 17;
constexpr int FOUND_FIRST = 6, FOUND_LAST = FOUND_FIRST + FOUND_ITEMS, FOUND_AT_REST = FOUND_LAST + FOUND_ITEMS;
constexpr int GOAL = FOUND_AT_REST + FOUND_ITEMS;

constexpr int SPRING_ITEMS = 2, STATE_ITEMS = 4;
constexpr int COURSE_ITEMS = IS_SEARCHED ? GOAL + 3 : FOUND_FIRST, MODEL_ITEMS = FOUND_IN_MODEL + IS_SEARCHED * FOUND_ITEMS;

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

DEVICE Vector broadcast(const double* v) { return {{v[0], v[1], v[2]}}; }

DEVICE Vector arm_at_end(const Face& face, int q, const double* motion, const double* reference,
                         const double* displacement) {
  const Vector centre = broadcast(motion) + broadcast(motion + 3);
  return face.interpolate(q, reference)[0] - centre + face.interpolate(q, displacement)[0];
}
