/* A number of type V holds one value for each of LANES batch rows. REAL is defined before this. */
#include <stdlib.h>
#include <string.h>

#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#elif defined(__AVX__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif
#define LANES ((long)(VECTOR_BYTES / sizeof(REAL)))
#define SPLAT(value) ((REAL)(value) - (V){0})

typedef REAL V __attribute__((vector_size(VECTOR_BYTES)));

/* A (batch, width) array, with strides in elements. A row stride of 0 repeats one row. */
typedef struct { REAL *data; long row, column; } Matrix;

static inline Matrix columns_from(Matrix matrix, long first) {
    matrix.data += first * matrix.column;
    return matrix;
}

/* A motion that dies away reaches denormal numbers, which many processors are slow on. */
#if defined(__SSE2__)
#define FLUSH_DENORMALS unsigned mode = __builtin_ia32_stmxcsr(); __builtin_ia32_ldmxcsr(mode | 0x8040)
#define RESTORE_DENORMALS __builtin_ia32_ldmxcsr(mode)
#else
#define FLUSH_DENORMALS
#define RESTORE_DENORMALS
#endif

/* Lanes past the batch repeat its last row, so that they compute something harmless. */
static void load(V *to, Matrix from, long width, long first, long batch) {
    if (from.row == 0) {
        for (long j = 0; j < width; j++) to[j] = SPLAT(from.data[j * from.column]);
    } else if (from.row == 1 && first + LANES <= batch) {
        for (long j = 0; j < width; j++)
            memcpy(to + j, from.data + first + j * from.column, sizeof(V));
    } else {
        for (long lane = 0; lane < LANES; lane++) {
            const REAL *row = from.data + (first + lane < batch ? first + lane : batch - 1) * from.row;
            for (long j = 0; j < width; j++) to[j][lane] = row[j * from.column];
        }
    }
}

static void store(Matrix to, const V *from, long width, long first, long batch) {
    if (to.row == 1 && first + LANES <= batch) {
        for (long j = 0; j < width; j++)
            memcpy(to.data + first + j * to.column, from + j, sizeof(V));
    } else {
        for (long lane = 0; lane < LANES && first + lane < batch; lane++)
            for (long j = 0; j < width; j++)
                to.data[(first + lane) * to.row + j * to.column] = from[j][lane];
    }
}

/* How many lanes of `measure` are above `limit` or NaN. */
static long count_failed(V measure, REAL limit, long first, long batch) {
    long failed = 0;
    for (long lane = 0; lane < LANES && first + lane < batch; lane++)
        failed += !(measure[lane] <= limit);
    return failed;
}
