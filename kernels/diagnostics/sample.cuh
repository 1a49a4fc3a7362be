// The items at one point, in a table that is laid out as [batch][item][point]. A batch has `width` points, and the
// table `size`. The points of a frame are one batch, and so are the probes.
#include "diagnostics/items.cuh"
#include "linalg/entries.cuh"
#include "tensor.cuh"

struct Sample {
  Real* first;
  int apart;

  DEVICE Sample(Real* table, int items, int width, int point) : apart(width / LANES) {
    first = table + (Offset)(point / apart) * items * apart + point % apart;
  }
  DEVICE Real& operator[](int item) const { return first[(Offset)item * apart]; }
  template <class Tensor>
  DEVICE Tensor read(int item) const {
    Tensor tensor;
    FOR(i, int(sizeof(Tensor) / sizeof(Real))) tensor[i] = (*this)[item + i];
    return tensor;
  }
  template <int SIZE>
  DEVICE void write(int item, const Tuple<Real, SIZE>& tensor) const {
    FOR(i, SIZE)(*this)[item + i] = tensor[i];
  }
};
