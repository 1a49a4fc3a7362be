// A section is a solid whose third parameter is not meshed. Along it a scalar has no slope, and nor has a vector in
// plane strain. In a RING a vector v turns once about Y, so that its third slope is TURN · (−v_z, 0, v_x).
#include "backend/target.cuh"

constexpr int PLANE_SLOTS = 3, THIRD_SLOPE = 3;
constexpr double TURN = 6.283185307179586;

// Whether component i of a field with that many components has a share in a third slope. If so, it is that of
// component `turned(i)`, and the share is `turn_factor(i)`.
CONSTEXPR bool turns(int components, int i) { return RING && components > 1 && i != 1; }
CONSTEXPR int turned(int i) { return 2 - i; }
template <class Number = Real>
DEVICE Number turn_factor(int i) {
  return i == 0 ? Number(TURN) : Number(-TURN);
}
