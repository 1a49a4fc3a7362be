// A closed surface of facets, as mesh/facets/surface.py packs it. Side i of a facet lies opposite its corner i.
//
// Each point takes its own way through the surface, so all that reads it works on one lane, in plain doubles.
#include "backend/target.cuh"

struct Point {
  double x, y, z;
};
DEVICE Point point_at(const double* at) { return {at[0], at[1], at[2]}; }
DEVICE Point operator+(const Point& a, const Point& b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
DEVICE Point operator-(const Point& a, const Point& b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
DEVICE Point operator*(double factor, const Point& a) { return {factor * a.x, factor * a.y, factor * a.z}; }
DEVICE double dot(const Point& a, const Point& b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
DEVICE Point cross(const Point& a, const Point& b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
DEVICE double root(double x) { return lane_of(sqrt(Real(x)), 0); }
DEVICE double magnitude(double x) { return x < 0 ? -x : x; }
DEVICE double clamped(double x, double least, double most) { return x < least ? least : x > most ? most : x; }
DEVICE Point unit(const Point& a) { return 1 / root(dot(a, a)) * a; }

// Three points or normals, one for each corner of a facet.
struct AtCorners {
  const double* first;

  DEVICE Point operator[](int corner) const { return point_at(first + 3 * (corner % 3)); }
  DEVICE Point mix(const Point& shares) const {
    return shares.x * (*this)[0] + shares.y * (*this)[1] + shares.z * (*this)[2];
  }
};

constexpr int FIRST_SIDE = 3, WITHIN = 6;  // a facet's features: three corners, three sides, and all between

// numbers: the round-off of a length, boxes [box][axis][5], corners [facet][9], details [facet][28]
// links:   four counts, leaves [leaf][place], [facet][3 neighbours, sheet], joints [joint][2], each sheet's first joint
struct Surface {
  const double* numbers;
  const int* links;

  DEVICE int facet_count() const { return links[0]; }
  DEVICE int leaf_count() const { return links[1]; }
  DEVICE int leaf_size() const { return links[2]; }
  DEVICE int joint_count() const { return links[3]; }
  DEVICE double round_off() const { return numbers[0]; }

  DEVICE const double* box(int number) const { return numbers + 1 + (Offset)15 * number; }
  DEVICE const int* leaf(int number) const { return links + 4 + number * leaf_size(); }
  DEVICE AtCorners corners(int facet) const { return {box(2 * leaf_count()) + (Offset)9 * facet}; }
  DEVICE AtCorners normals(int facet) const { return {details(facet)}; }
  // A point whose nearest feature is this corner or side is outside if it lies in that direction from it.
  DEVICE Point outwards(int facet, int feature) const { return point_at(details(facet) + 9 + 3 * feature); }
  // No sheet is further than this from the facets hereabouts. It is 0 where they are all flat.
  DEVICE double bulge(int facet) const { return details(facet)[27]; }
  DEVICE int neighbour(int facet, int side) const { return relations(facet)[side]; }  // −1 across a sharp edge
  DEVICE int sheet(int facet) const { return relations(facet)[3]; }

  // 1 if two sheets meet in a convex edge, −1 in a concave one, and 0 if they do not meet.
  DEVICE int sense_of_joint(int sheet, int other) const {
    const int* joints = relations(facet_count());
    const int* firsts = joints + 2 * joint_count();
    NO_UNROLL for (int joint = firsts[sheet]; joint < firsts[sheet + 1]; joint++) {
      if (joints[2 * joint] == other) return joints[2 * joint + 1];
    }
    return 0;
  }

 private:
  DEVICE const double* details(int facet) const { return corners(facet_count()).first + (Offset)28 * facet; }
  DEVICE const int* relations(int facet) const { return leaf(leaf_count()) + 4 * facet; }
};

// A signed distance, with its gradient and the gradient of that.
struct Gap {
  double value;
  Point normal;
  double curvature[6];  // xx, yy, zz, yz, xz, xy

  // Adds the symmetric part of factor · a ⊗ b to the curvature.
  DEVICE void bend(double factor, const Point& a, const Point& b) {
    const double sums[6] = {2 * a.x * b.x,         2 * a.y * b.y,         2 * a.z * b.z,
                            a.y * b.z + a.z * b.y, a.x * b.z + a.z * b.x, a.x * b.y + a.y * b.x};
    FOR(i, 6) curvature[i] += 0.5 * factor * sums[i];
  }
  DEVICE void bend(double factor, const Point& a) { bend(factor, a, a); }
};
