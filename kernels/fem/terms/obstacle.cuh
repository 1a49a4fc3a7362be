// The way of a point past a rigid obstacle. An `arm` runs from the obstacle's centre to the point.
//
// The gaps of a simple shape are formulas. Those of any other are read from what its search has found.
// While an interference is worked off, the obstacle is shrunk: all its gaps are wider by one length.
#include "fem/terms/contact_law.cuh"
#include "fem/terms/contact_points.cuh"

// Of a step. normal · way is exactly the gap's change by that way, if the step's equations are taken at its middle.
struct Passage {
  Real first_gap, last_gap;
  Vector first_normal, last_normal, normal;
  Real turning;     // of `normal`, for a unit move across it at the step's end
  Mask is_through;  // it cut through the obstacle, or went so deep that it might leave on the far side
};

#if IS_SEARCHED
#include "fem/terms/obstacle_searched.cuh"
#else
#include "fem/terms/obstacle_simple.cuh"
#endif
