/* The fast method's step, with the batch in the lanes. inference.py defines STATES, WIDTH and
 * LAYERS, and lays out the weights in the order in which they are read here. */

#if defined(__AVX512F__) || defined(__aarch64__)
#define TILE 12 /* with two vectors of rows: 24 of the 32 registers accumulate */
#else
#define TILE 6
#endif
#define PANEL 12
#define INPUTS (STATES + 4)

typedef int Bits __attribute__((vector_size(VECTOR_BYTES)));
typedef V Pair[2];

/* to = bias + weights * from. A panel is PANEL biases, then PANEL weights for each input. */
static inline __attribute__((always_inline)) const float *
affine(const float *weights, Pair *from, long inputs, Pair *to, long outputs) {
    for (long first = 0; first < outputs; first += TILE) {
        const float *w = weights + first / PANEL * PANEL * (inputs + 1) + first % PANEL;
        V left[TILE], right[TILE];
#pragma GCC unroll 12
        for (int j = 0; j < TILE; j++) left[j] = right[j] = SPLAT(w[j]);
        for (long k = 0; k < inputs; k++) {
            w += PANEL;
#pragma GCC unroll 12
            for (int j = 0; j < TILE; j++) {
                left[j] += w[j] * from[k][0];
                right[j] += w[j] * from[k][1];
            }
        }
#pragma GCC unroll 12
        for (int j = 0; j < TILE; j++) to[first + j][0] = left[j], to[first + j][1] = right[j];
    }
    return weights + outputs * (inputs + 1);
}

static inline V choose(Bits condition, V yes, V no) {
    return (V)((condition & (Bits)yes) | (~condition & (Bits)no));
}

/* x / (1 + exp(-x)), with exp(-x) = 2^whole * 2^fraction and the latter as its Taylor series. */
static inline V silu(V x) {
    V power = x * -1.44269504f;
    power = choose(power > 60, SPLAT(60), choose(power < -60, SPLAT(-60), power));
    V shifted = power + 12582912.f; /* 1.5 * 2^23: leaves the nearest integer in the low bits */
    V f = power - (shifted - 12582912.f);
    V series = 1 + f * (0.69314718f + f * (0.24022651f + f * (0.05550411f
               + f * (0.00961813f + f * 0.00133336f))));
    return x / (1 + series * (V)(((Bits)shifted << 23) + (127 << 23)));
}

/* Arrays: states, pressures, bending compliance; then the new states.
 * Returns the number of rows that are not finite. */
long step(const Matrix *arrays, long batch, const float *centre, const float *weights) {
    /* The output layer reads inputs and hidden values as one vector. */
    Pair values[INPUTS + WIDTH], sums[2 * WIDTH > STATES ? 2 * WIDTH : STATES];
    Pair *hidden = values + INPUTS;
    long failed = 0;
    FLUSH_DENORMALS;
    for (long first = 0; first < batch; first += 2 * LANES) {
        for (int half = 0; half < 2; half++) {
            long row = first + (first + LANES < batch ? half * LANES : 0);
            load(&values[0][half], 2, arrays[0], STATES, row, batch);
            load(&values[STATES][half], 2, arrays[1], 3, row, batch);
            load(&values[STATES + 3][half], 2, arrays[2], 1, row, batch);
            for (int k = 0; k < INPUTS; k++) values[k][half] -= centre[k];
        }
        const float *w = affine(weights, values, INPUTS, sums, 2 * WIDTH);
        for (int k = 0; k < WIDTH; k++)
            for (int half = 0; half < 2; half++)
                hidden[k][half] = silu(sums[k][half]) * sums[WIDTH + k][half];
        for (int layer = 1; layer < LAYERS; layer++) {
            w = affine(w, hidden, WIDTH, sums, 2 * WIDTH);
            for (int k = 0; k < WIDTH; k++)
                for (int half = 0; half < 2; half++)
                    hidden[k][half] += silu(sums[k][half]) * sums[WIDTH + k][half];
        }
        affine(w, values, INPUTS + WIDTH, sums, STATES);
        for (int half = 0; half < 2 && first + half * LANES < batch; half++) {
            V zero_if_finite = {0};
            for (int k = 0; k < STATES; k++) {
                sums[k][half] += values[k][half] + centre[k];
                zero_if_finite += sums[k][half] * 0;
            }
            failed += count_failed(zero_if_finite, 0, first + half * LANES, batch);
            store(arrays[3], &sums[0][half], 2, STATES, first + half * LANES, batch);
        }
    }
    RESTORE_DENORMALS;
    return failed;
}
