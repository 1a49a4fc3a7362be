// What the search of an obstacle finds at a point of its own frame, and how the contact's kernels keep it.
#include "fem/terms/contact_law.cuh"
#include "fem/terms/contact_points.cuh"

struct Nearest {
  Real gap;             // positive outside
  Vector normal;        // its gradient
  Symmetric curvature;  // the normal's gradient
  Real hint;            // a whole number that may speed the next search from nearby, or −1
};

// For a search that takes its lanes one by one.
DEVICE bool is_lane(Mask condition, int lane) { return lane_of(select(condition, 1, 0), lane) != 0; }
#ifdef HOST_LANES
DEVICE void put_lane(Real& x, int lane, double value) { x.v[lane] = value; }
#else
DEVICE void put_lane(Real& x, int, double value) { x = value; }
#endif

// A search's answer at a `place`, among a point's items. All zeros stand for none.
template <class T>
struct Found {
  Items<T> at;

  DEVICE Found(const Items<T>& items, int first) : at(items.from(first)) {}
  DEVICE Vector place() const { return at.vector(0); }
  DEVICE Real gap() const { return at[3]; }
  DEVICE Vector normal() const { return at.vector(4); }
  DEVICE Symmetric curvature() const { return {{at[7], at[8], at[9], at[10], at[11], at[12]}}; }
  DEVICE Real hint() const { return at[13] - 2; }
  DEVICE Mask exists() const { return at[13] > 0; }
  DEVICE Mask is_through() const { return at[14] > 0; }
  DEVICE Nearest nearest() const { return {gap(), normal(), curvature(), fmax(hint(), -1)}; }
  DEVICE void set(const Vector& place, const Nearest& nearest, Mask is_through) const {
    at.set(0, place);
    at[3] = nearest.gap;
    at.set(4, nearest.normal);
    FOR(i, 6) at[7 + i] = nearest.curvature[i];
    at[13] = nearest.hint + 2;
    at[14] = select(is_through, 1, 0);
  }
};
