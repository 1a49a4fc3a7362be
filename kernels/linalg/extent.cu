// How far a field of vectors reaches along some directions. A block has CHUNK nodes.
#include "linalg/entries.cuh"

// directions: [direction][3]    field: [node][3]    partials: [direction][along it, against it][block], the least
KERNEL(partial_extents, int size, int count, In<double> directions, In<double> field, Out<double> partials) {
  const int blocks = (size + CHUNK - 1) / CHUNK;
  for (int j = 0; j < count; j++) {
    double along = 1e300, against = 1e300;
    FOR_THREADS(k, smaller(CHUNK, size - BLOCK * CHUNK)) {
      const Offset node = (Offset)BLOCK * CHUNK + k;
      double part = 0;
      FOR(i, 3) part += directions[3 * j + i] * field[3 * node + i];
      along = part < along ? part : along;
      against = -part < against ? -part : against;
    }
    const double least_along = block_min(Real(along)), least_against = block_min(Real(against));
    ONE_THREAD partials[2 * j * blocks + BLOCK] = least_along, partials[(2 * j + 1) * blocks + BLOCK] = least_against;
  }
}
