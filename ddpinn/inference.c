/* The fast method's step, with the batch in the lanes. inference.py defines STATES, WIDTH,
 * LAYERS and imbalance(), and lays out the weights in the order in which they are read here. */

#if defined(__AVX512F__) || defined(__aarch64__)
#define TILE 12 /* with two vectors of rows: 24 of the 32 registers accumulate */
#else
#define TILE 6
#endif
#define PANEL 12
#define INPUTS (STATES + 4)
#define FEATURES (INPUTS + STATES)

typedef int Bits __attribute__((vector_size(VECTOR_BYTES)));
typedef V Row[FEATURES + 2 * WIDTH]; /* values come in two of these, for two vectors of rods */

/* to = bias + weights * from. A panel is PANEL biases, then PANEL weights for each input. */
static inline __attribute__((always_inline)) const float *
affine(const float *weights, Row *from, long start, long inputs, Row *to, long outputs) {
    for (long first = 0; first < outputs; first += TILE) {
        const float *w = weights + first / PANEL * PANEL * (inputs + 1) + first % PANEL;
        V left[TILE], right[TILE];
#pragma GCC unroll 12
        for (int j = 0; j < TILE; j++) left[j] = right[j] = SPLAT(w[j]);
        for (long k = 0; k < inputs; k++) {
            w += PANEL;
#pragma GCC unroll 12
            for (int j = 0; j < TILE; j++) {
                left[j] += w[j] * from[0][start + k];
                right[j] += w[j] * from[1][start + k];
            }
        }
#pragma GCC unroll 12
        for (int j = 0; j < TILE; j++) to[0][first + j] = left[j], to[1][first + j] = right[j];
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
    Row values[2], sums[2]; /* values: the centred features, then the hidden layer */
    V states[2][STATES];
    long failed = 0;
    FLUSH_DENORMALS;
    for (long first = 0; first < batch; first += 2 * LANES) {
        for (int half = 0; half < 2; half++) {
            long row = first + (first + LANES < batch ? half * LANES : 0);
            load(values[half], arrays[0], STATES, row, batch);
            load(values[half] + STATES, arrays[1], 3, row, batch);
            load(values[half] + STATES + 3, arrays[2], 1, row, batch);
            imbalance(values[half], values[half] + INPUTS);
            memcpy(states[half], values[half], sizeof states[half]);
            for (int k = 0; k < FEATURES; k++) values[half][k] -= centre[k];
        }
        const float *w = affine(weights, values, 0, FEATURES, sums, 2 * WIDTH);
        for (int half = 0; half < 2; half++)
            for (int k = 0; k < WIDTH; k++)
                values[half][FEATURES + k] = silu(sums[half][k]) * sums[half][WIDTH + k];
        for (int layer = 1; layer < LAYERS; layer++) {
            w = affine(w, values, FEATURES, WIDTH, sums, 2 * WIDTH);
            for (int half = 0; half < 2; half++)
                for (int k = 0; k < WIDTH; k++)
                    values[half][FEATURES + k] += silu(sums[half][k]) * sums[half][WIDTH + k];
        }
        affine(w, values, 0, FEATURES + WIDTH, sums, STATES);
        for (int half = 0; half < 2 && first + half * LANES < batch; half++) {
            V zero_if_finite = {0};
            for (int k = 0; k < STATES; k++) {
                states[half][k] += sums[half][k];
                zero_if_finite += states[half][k] * 0;
            }
            failed += count_failed(zero_if_finite, 0, first + half * LANES, batch);
            store(arrays[3], states[half], STATES, first + half * LANES, batch);
        }
    }
    RESTORE_DENORMALS;
    return failed;
}
