// What a frame holds at a point. The first items are read off the solution there. Those from LOG_J on need its
// gradient, and are recovered from the quadrature points. Those from LOG_STRETCH on are there only for the fields of
// fibres. What other fields need follows them, in the places that items.py gives it.
enum Item {
  POSITION = 0,
  DISPLACEMENT = 3,
  VELOCITY = 6,
  PRESSURE = 9,      // the unknown
  LOG_J = 10,        // As a logarithm it can only be recovered to a positive J.
  PENALTY = 11,      // the volume penalty's share of the pressure
  MEAN_STRESS = 12,  // of the Cauchy stress, without either pressure
  DEVIATOR = 13,
  CAUCHY_STRESS = DEVIATOR,  // once the items are finished
  LOG_STRETCH = 19,          // of the fibre
  FIBRE = 20,                // its current direction
  FIBRE_DYAD = 23,
  MOST_RECOVERED = 26,  // from LOG_J on, with the fibres, the logarithmic strain and the energy
};
