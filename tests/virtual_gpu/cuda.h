// The part of CUDA C++ that the kernels use, for g++. It includes no standard header, which would take
// longer to compile than most kernels.
#pragma once
#include "launch.h"

#define __global__
#define __device__
#define __host__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static thread_local  // see shared_memory_start
#define __syncthreads() virtual_gpu::wait_at_barrier(__LINE__)
#define threadIdx (virtual_gpu::current->index)

namespace virtual_gpu {

template <class To, class From>
inline To same_bits(From from) {
  To to = 0;
  __builtin_memcpy(&to, &from, sizeof from < sizeof to ? sizeof from : sizeof to);
  return to;
}

template <class T>
inline __attribute__((always_inline)) T shuffle(unsigned mask, T value, int from_lane) {
  if (mask != ~0u) fault = "only shuffles of whole warps are emulated";
  return same_bits<T>(exchange(same_bits<Word>(value), from_lane));
}

}  // namespace virtual_gpu

// `width` splits a warp into groups. A lane whose source is out of its reach keeps its own value.
#define SHUFFLE(name, source)                                                                       \
  template <class T>                                                                                \
  inline __attribute__((always_inline)) T name(unsigned mask, T value, int n, int width = 32) {     \
    const int lane = virtual_gpu::current->lane, first = lane & -width, last = first + width - 1;   \
    return virtual_gpu::shuffle(mask, value, source);                                               \
  }
SHUFFLE(__shfl_sync, first + (n & (width - 1)))
SHUFFLE(__shfl_up_sync, lane - n >= first ? lane - n : lane)
SHUFFLE(__shfl_down_sync, lane + n <= last ? lane + n : lane)
SHUFFLE(__shfl_xor_sync, (lane ^ n) <= last ? lane ^ n : lane)
#undef SHUFFLE

// One thread runs at a time, so any update is atomic.
template <class T, class U>
inline T atomicAdd(T* to, U x) {
  const T old = *to;
  *to = old + T(x);
  return old;
}

inline double __longlong_as_double(long long x) { return virtual_gpu::same_bits<double>(x); }

#ifdef USES_CUPY_HEADERS  // an element-wise kernel of CuPy's own, which expects what NVRTC has built in
#include <assert.h>
#include <math.h>
#include <stddef.h>
#include <string.h>
template <class T>
inline T atomicCAS(T* to, T expected, T x) {
  const T old = *to;
  if (old == expected) *to = x;
  return old;
}
inline long long __double_as_longlong(double x) { return virtual_gpu::same_bits<long long>(x); }
inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __popcll(unsigned long long x) { return __builtin_popcountll(x); }
inline float __int_as_float(int x) { return virtual_gpu::same_bits<float>(x); }
inline int __float_as_int(float x) { return virtual_gpu::same_bits<int>(x); }
#else
extern "C" {
double sqrt(double), cbrt(double), exp(double), expm1(double), log(double), log1p(double), sin(double),
    cos(double), tan(double), asin(double), acos(double), atan(double), sinh(double), cosh(double),
    tanh(double), fabs(double), floor(double), ceil(double), rint(double), pow(double, double),
    atan2(double, double), fmin(double, double), fmax(double, double);
}
#endif

#define rsqrt(x) (1 / sqrt(x))  // only recent C libraries have it
template <class A, class B>
inline auto min(A a, B b) -> decltype(+a + b) {
  return a < b || b != b ? a : b;
}
template <class A, class B>
inline auto max(A a, B b) -> decltype(+a + b) {
  return a > b || b != b ? a : b;
}
