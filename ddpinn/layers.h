/* The pieces of a gated network, with the batch in the lanes. */

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 12")
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#if defined(__AVX512F__) || defined(__aarch64__)
#define REGISTERS 32
#else
#define REGISTERS 16
#endif

/* 2^fraction from -1/2 to 1/2, as its Taylor series. */
static inline V small_power(V f) {
    return 1 + f * (0.69314718f + f * (0.24022651f + f * (0.05550411f
           + f * (0.00961813f + f * 0.00133336f))));
}

/* 1 + exp(-x), with exp(-x) = 2^whole * 2^fraction. */
#ifdef __AVX512DQ__
#include <immintrin.h>

static inline V inverse_sigmoid(V x) {
    V power = x * -1.44269504f, fraction = _mm512_reduce_ps(power, _MM_FROUND_TO_NEAREST_INT);
    return 1 + (V)_mm512_scalef_ps(small_power(fraction), power - fraction);
}
#else
typedef int Bits __attribute__((vector_size(VECTOR_BYTES)));

static inline V choose(Bits condition, V yes, V no) {
    return (V)((condition & (Bits)yes) | (~condition & (Bits)no));
}

static inline V inverse_sigmoid(V x) {
    V power = x * -1.44269504f;
    power = choose(power > 60, SPLAT(60), choose(power < -60, SPLAT(-60), power));
    V shifted = power + 12582912.f; /* 1.5 * 2^23: leaves the nearest integer in the low bits */
    V fraction = power - (shifted - 12582912.f);
    return 1 + small_power(fraction) * (V)(((Bits)shifted << 23) + (127 << 23));
}
#endif
