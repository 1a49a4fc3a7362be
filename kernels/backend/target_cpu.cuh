// The CPU's side of target.cuh, in the vector extensions that GCC and Clang share.

#define KERNEL(name, ...) static inline __attribute__((always_inline)) void name(const int BLOCK, __VA_ARGS__)
#if HOST_LANES > 1
#define DEVICE inline __attribute__((always_inline))
#else
#define DEVICE inline  // One lane serves only for checks, and inlining it all would take longer than they run.
#endif
#define CONSTEXPR constexpr
#define SHARED alignas(64)
#define BARRIER
#define UNROLL _Pragma("GCC unroll 32")
#define NO_UNROLL _Pragma("GCC unroll 1")
#define ONE_THREAD

#define FOR_THREADS(i, count) for (int i = 0; i < (count); i++)
#define FOR_THREADS_2(i, I, j, J) NO_UNROLL FOR_THREADS(i, I) FOR_THREADS(j, J)
#define FOR_THREADS_3(i, I, j, J, k, K) NO_UNROLL FOR_THREADS(i, I) FOR_THREADS_2(j, J, k, K)

constexpr int LANES = HOST_LANES;
#define EACH_LANE UNROLL for (int lane = 0; lane < LANES; lane++)

typedef double Doubles __attribute__((vector_size(8 * LANES), aligned(8)));
typedef decltype(Doubles() < Doubles()) Integers;

struct Real {
  Doubles v;
  Real() = default;
  DEVICE Real(double x) : v(x - Doubles{}) {}
  DEVICE explicit Real(Doubles x) : v(x) {}
};
struct Mask {
  Integers v;
};
// An array argument as it comes from Python.
struct AnyPointer {
  void* address;
  template <class T>
  operator T*() const {
    return (T*)address;
  }
};

#define ARITHMETIC(op)                                               \
  DEVICE Real operator op(Real a, Real b) { return Real(a.v op b.v); } \
  DEVICE void operator op##=(Real& a, Real b) { a.v = a.v op b.v; }
ARITHMETIC(+) ARITHMETIC(-) ARITHMETIC(*) ARITHMETIC(/)
DEVICE Real operator-(Real a) { return Real(-a.v); }

#define COMPARISON(op) \
  DEVICE Mask operator op(Real a, Real b) { return {a.v op b.v}; }
COMPARISON(<) COMPARISON(<=) COMPARISON(>) COMPARISON(>=) COMPARISON(==) COMPARISON(!=)
DEVICE Mask operator&&(Mask a, Mask b) { return {a.v & b.v}; }
DEVICE Mask operator||(Mask a, Mask b) { return {a.v | b.v}; }
DEVICE Mask operator!(Mask a) { return {~a.v}; }

DEVICE Real select(Mask condition, Real yes, Real no) { return Real(condition.v ? yes.v : no.v); }
DEVICE bool any_lane(Mask condition) {
  bool found = false;
  EACH_LANE found |= condition.v[lane] != 0;
  return found;
}
DEVICE double lane_of(const Real& x, int lane) { return x.v[lane]; }
DEVICE Real gather(const double* values, const int* index, int stride) {
  Real x = 0;
  EACH_LANE x.v[lane] = values[(Offset)index[lane] * stride];
  return x;
}
DEVICE void store_lanes(double* to, Real x, int count) {
  if (count >= LANES) *(Doubles*)to = x.v;
  else EACH_LANE if (lane < count) to[lane] = x.v[lane];
}
template <class T>
DEVICE T* afresh(T* address) {
  return address;
}
template <class T>
DEVICE void accumulate(T* to, double x) {
  *to += (T)x;
}
DEVICE double block_sum(Real x) {
  double total = 0;
  EACH_LANE total += x.v[lane];
  return total;
}
DEVICE double block_min(Real x) {
  double least = x.v[0];
  EACH_LANE least = __builtin_fmin(least, x.v[lane]);
  return least;
}

#define BY_LANE(name)                                    \
  DEVICE Real name(Real x) {                             \
    EACH_LANE x.v[lane] = __builtin_##name(x.v[lane]);   \
    return x;                                            \
  }
#define BY_LANE_2(name)                                           \
  DEVICE Real name(Real x, Real y) {                              \
    EACH_LANE x.v[lane] = __builtin_##name(x.v[lane], y.v[lane]); \
    return x;                                                     \
  }
BY_LANE(cbrt) BY_LANE(exp) BY_LANE(expm1) BY_LANE(log) BY_LANE(floor) BY_LANE(ceil)
BY_LANE(sin) BY_LANE(cos) BY_LANE(tan) BY_LANE(asin) BY_LANE(acos) BY_LANE(atan)
BY_LANE(sinh) BY_LANE(cosh) BY_LANE(tanh) BY_LANE_2(pow) BY_LANE_2(atan2)

// The functions that every quadrature point needs are written on whole vectors.

// The instruction is named, because a compiler may drop its built-in function for it, and <immintrin.h> is slow to read.
DEVICE Real sqrt(Real x) {
#if (defined(__AVX__) && HOST_LANES == 4) || (defined(__AVX512F__) && HOST_LANES == 8)
  asm("vsqrtpd %0, %0" : "+x"(x.v));
#else
  EACH_LANE x.v[lane] = __builtin_sqrt(x.v[lane]);
#endif
  return x;
}
DEVICE Real rsqrt(Real x) { return 1 / sqrt(x); }
DEVICE Real fabs(Real x) { return Real((Doubles)((Integers)x.v & 0x7fffffffffffffffLL)); }
DEVICE Real fmin(Real a, Real b) { return select(b < a, b, a); }
DEVICE Real fmax(Real a, Real b) { return select(b > a, b, a); }
DEVICE Real not_a_number() { return __builtin_nan(""); }

// Adding this to a number below 2^51 rounds it, and leaves the integer in the low bits.
constexpr double ROUNDER = 0x1.8p52;
DEVICE Real rint(Real x) { return (x + ROUNDER) - ROUNDER; }
DEVICE Real power_of_two(Real whole) { return Real((Doubles)(((Integers)(whole + ROUNDER).v + 1023) << 52)); }

// With 1 + x = 2^k (1 + f) and |f| < 0.42, log(1 + f) = 2 atanh(f / (2 + f)), whose series is short.
DEVICE Real log1p(Real x) {
  const Real sum = 1 + x;
  const Integers exponent = ((Integers)sum.v - 0x3fe6a09e667f3bcdLL) >> 52;  // those bits are sqrt(1/2)
  const Real k = Real((Doubles)(exponent + (Integers)Real(ROUNDER).v)) - ROUNDER;
  const Real f = select(k == 0, x, Real((Doubles)((Integers)sum.v - (exponent << 52))) - 1);
  const Real s = f / (2 + f), z = s * s;
  Real series = 2.0 / 21;
  UNROLL for (int n = 19; n > 1; n -= 2) series = series * z + 2.0 / n;
  const Real logarithm = k * 0.6931471805599453 + (f - s * (f - z * series));
  return select(sum > 0 && sum < __builtin_inf(), logarithm, not_a_number());
}
