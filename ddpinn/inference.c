/* A trained network's layers. inference.py defines the sizes, and lays out the weights in the
 * order in which they are read. The rollout of the network's design follows this text. */

#define PANEL 12
#define TILE (REGISTERS * 3 / 8) /* with two vectors of rods, 3/4 of the registers accumulate */

typedef V Row[STATES + FEATURES + 2 * WIDTH + PANEL]; /* one of these for each vector of rods */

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

/* The output layer's values, in `sums`. `values` holds the features, and then the hidden layer. */
INLINE const float *network(const float *weights, Row *values, Row *sums, long outputs,
                            const int vectors) {
    weights = affine(weights, values, 0, FEATURES, sums, 2 * WIDTH, vectors);
    for (int v = 0; v < vectors; v++)
        for (int k = 0; k < WIDTH; k++)
            values[v][FEATURES + k] = sums[v][k] / inverse_sigmoid(sums[v][k]) * sums[v][WIDTH + k];
    for (int layer = 1; layer < LAYERS; layer++) {
        weights = affine(weights, values, FEATURES, WIDTH, sums, 2 * WIDTH, vectors);
        for (int v = 0; v < vectors; v++)
            for (int k = 0; k < WIDTH; k++)
                values[v][FEATURES + k] +=
                    sums[v][k] / inverse_sigmoid(sums[v][k]) * sums[v][WIDTH + k];
    }
    return affine(weights, values, 0, FEATURES + WIDTH, sums, outputs, vectors);
}

/* Arrays: states, each tick's pressures, bending compliances, and the factor on the velocities
 * after each tick; then each state after each tick, and if `has_start` at the start before that. */
typedef struct {
    const Matrix *arrays;
    long batch, ticks, has_start;
    const float *weights;
    long next, failed;
} Job;

/* Rolls out one or two vectors of rods. Returns how many of them end up not finite. */
INLINE long roll_out(const Job *job, long first, const int vectors);

static long count_not_finite(const V *values, long count, long first, long batch) {
    V zero_if_finite = {0};
    for (long k = 0; k < count; k++) zero_if_finite += values[k] * 0;
    return count_failed(zero_if_finite, 0, first, batch);
}

static void store_states(const Job *job, long tick, const V *states, long first) {
    Matrix out = columns_from(job->arrays[4], tick + job->has_start);
    out.column *= job->ticks + job->has_start;
    store(out, states, STATES, first, job->batch);
}

/* Takes rods until none are left, so a thread that starts late only does fewer. */
static void *work(void *shared) {
    Job *job = shared;
    long first, failed = 0;
    FLUSH_DENORMALS;
    while ((first = __atomic_fetch_add(&job->next, 2 * LANES, __ATOMIC_RELAXED)) < job->batch)
        failed += first + LANES < job->batch ? roll_out(job, first, 2) : roll_out(job, first, 1);
    RESTORE_DENORMALS;
    __atomic_fetch_add(&job->failed, failed, __ATOMIC_RELAXED);
    return 0;
}

#include <pthread.h>
#define STEPS_OF_A_THREAD 2000 /* fewer take less time than starting it */

/* Returns the number of rods that end up not finite. */
long motion(const Matrix *arrays, long batch, long ticks, long has_start, long threads,
            const float *weights) {
    Job job = {arrays, batch, ticks, has_start, weights, 0, 0};
    long wanted = MIN(threads, batch * ticks / STEPS_OF_A_THREAD), started = 0;
    pthread_t others[wanted + 1];
    while (started + 1 < wanted && !pthread_create(others + started, 0, work, &job)) started++;
    work(&job);
    while (started) pthread_join(others[--started], 0);
    return job.failed;
}
