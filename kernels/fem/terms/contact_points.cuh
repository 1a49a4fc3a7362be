// The data at the points of a surface that an obstacle acts on. contact.cu describes them.
#include "fem/blocks/face.cuh"

constexpr int SPRING_ITEMS = 2, STATE_ITEMS = 4, COURSE_ITEMS = 6, MODEL_ITEMS = 17;

template <class T>
struct Items {
  T* first;
  DEVICE Items(T* array, int items, const Face& face, int q) : first(array + face.batch * items * POINTS + q) {}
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
