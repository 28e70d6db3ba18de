/* The fast method's rollout, with the batch in the lanes. inference.py defines the sizes and
 * imbalance(), and lays out the weights in the order in which they are read here. */

#if defined(__AVX512F__) || defined(__aarch64__)
#define TILE 12 /* with two vectors of rows: 24 of the 32 registers accumulate */
#else
#define TILE 6
#endif
#define PANEL 12
#define INPUTS (STATES + CHAMBERS + SECTIONS)
#define FEATURES (INPUTS + STATES)
#define INLINE static inline __attribute__((always_inline))

typedef int Bits __attribute__((vector_size(VECTOR_BYTES)));
typedef V Row[FEATURES + 2 * WIDTH + PANEL]; /* one of these for each vector of rods */

/* to = bias + weights * from. A panel is PANEL biases, then PANEL weights for each input. */
INLINE const float *affine(const float *weights, Row *from, long start, long inputs, Row *to,
                           long outputs, const int vectors) {
    const int tile = vectors == 1 ? PANEL : TILE;
    outputs = (outputs + PANEL - 1) / PANEL * PANEL;
    for (long first = 0; first < outputs; first += tile) {
        const float *w = weights + first / PANEL * PANEL * (inputs + 1) + first % PANEL;
        V left[PANEL], right[PANEL];
#pragma GCC unroll 12
        for (int j = 0; j < tile; j++) left[j] = right[j] = SPLAT(w[j]);
        for (long k = 0; k < inputs; k++) {
            w += PANEL;
#pragma GCC unroll 12
            for (int j = 0; j < tile; j++) {
                left[j] += w[j] * from[0][start + k];
                if (vectors == 2) right[j] += w[j] * from[1][start + k];
            }
        }
#pragma GCC unroll 12
        for (int j = 0; j < tile; j++) {
            to[0][first + j] = left[j];
            if (vectors == 2) to[1][first + j] = right[j];
        }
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

/* The states' increments over a tick, from the centred features in `values`. */
INLINE void network(const float *weights, Row *values, Row *sums, const int vectors) {
    weights = affine(weights, values, 0, FEATURES, sums, 2 * WIDTH, vectors);
    for (int v = 0; v < vectors; v++)
        for (int k = 0; k < WIDTH; k++)
            values[v][FEATURES + k] = silu(sums[v][k]) * sums[v][WIDTH + k];
    for (int layer = 1; layer < LAYERS; layer++) {
        weights = affine(weights, values, FEATURES, WIDTH, sums, 2 * WIDTH, vectors);
        for (int v = 0; v < vectors; v++)
            for (int k = 0; k < WIDTH; k++)
                values[v][FEATURES + k] += silu(sums[v][k]) * sums[v][WIDTH + k];
    }
    affine(weights, values, 0, FEATURES + WIDTH, sums, STATES, vectors);
}

/* Arrays: states, each tick's pressures, bending compliances, and the factor on the velocities
 * after each tick; then each state at the start and after each tick.
 * Returns the number of rows that end up not finite. */
long motion(const Matrix *arrays, long batch, long ticks, const float *centre,
            const float *weights) {
    Row values[2], sums[2]; /* values: the centred features, then the hidden layer */
    V inputs[2][INPUTS], factor[2];
    Matrix out = arrays[4];
    long failed = 0;
    out.column *= ticks + 1;
    FLUSH_DENORMALS;
    for (long first = 0; first < batch; first += 2 * LANES) {
        int vectors = first + LANES < batch ? 2 : 1;
        out.data = arrays[4].data;
        for (int v = 0; v < vectors; v++) {
            long row = first + v * LANES;
            load(inputs[v], arrays[0], STATES, row, batch);
            load(inputs[v] + STATES + CHAMBERS, arrays[2], SECTIONS, row, batch);
            load(factor + v, arrays[3], 1, row, batch);
            store(out, inputs[v], STATES, row, batch);
        }
        Matrix pressures = arrays[1];
        for (long tick = 0; tick < ticks; tick++) {
            for (int v = 0; v < vectors; v++) {
                load(inputs[v] + STATES, pressures, CHAMBERS, first + v * LANES, batch);
                memcpy(values[v], inputs[v], sizeof inputs[v]);
                imbalance(inputs[v], values[v] + INPUTS);
                for (int k = 0; k < FEATURES; k++) values[v][k] -= centre[k];
            }
            if (vectors == 2) network(weights, values, sums, 2);
            else network(weights, values, sums, 1);
            pressures.data += CHAMBERS * pressures.column;
            out.data += arrays[4].column;
            for (int v = 0; v < vectors; v++) {
                for (int k = 0; k < STATES; k++) inputs[v][k] += sums[v][k];
                for (int k = 0; k < VELOCITIES; k++) inputs[v][k] *= factor[v];
                store(out, inputs[v], STATES, first + v * LANES, batch);
            }
        }
        for (int v = 0; v < vectors; v++) {
            V zero_if_finite = {0};
            for (int k = 0; k < STATES; k++) zero_if_finite += inputs[v][k] * 0;
            failed += count_failed(zero_if_finite, 0, first + v * LANES, batch);
        }
    }
    RESTORE_DENORMALS;
    return failed;
}
