/* A trained network's layers. inference.py defines the sizes, and lays out the weights in the
 * order in which they are read. The rollout of the network's design follows this text. */

#define PANEL 12
#define TILE (REGISTERS * 3 / 8) /* with two vectors of rods, 3/4 of the registers accumulate */

#define EACH(k, count) for (long k = 0; k < (count); k++) for (int v = 0; v < vectors; v++)

/* Values for one or two vectors of rods. Side by side, they take the fewest lines of the cache. */
typedef V Pair[2];
#define PADDED(count) (((count) + PANEL - 1) / PANEL * PANEL)

/* What becomes of a layer's sums. A gated layer's rows are each neuron's gate and value in turn. */
typedef enum { PLAIN, GATED, GATED_AND_ADDED } Ending;

/* to = ending(bias + weights * from), where the sums never leave the registers. A panel of weights
 * is PANEL biases, then PANEL weights for each input. Returns the next layer's weights. */
INLINE const float *layer(const float *weights, Pair *from, long inputs, Pair *to, long rows,
                          const Ending ending, const int vectors) {
    const int tile = vectors == 1 ? PANEL : TILE;
    for (long first = 0; first < rows; first += tile) {
        const float *w = weights + first / PANEL * PANEL * (inputs + 1) + first % PANEL;
        Pair sums[PANEL];
        UNROLLED for (int j = 0; j < tile; j++) sums[j][0] = sums[j][1] = SPLAT(w[j]);
        for (long k = 0; k < inputs; k++) {
            w += PANEL;
            UNROLLED for (int j = 0; j < tile; j++)
                UNROLLED for (int v = 0; v < vectors; v++) sums[j][v] += w[j] * from[k][v];
        }
        UNROLLED for (int j = 0; j < tile; j += ending == PLAIN ? 1 : 2)
            UNROLLED for (int v = 0; v < vectors; v++) {
                if (ending == PLAIN) {
                    to[first + j][v] = sums[j][v];
                    continue;
                }
                long neuron = (first + j) / 2;
                V gated = sums[j][v] * sums[j + 1][v] / inverse_sigmoid(sums[j][v]);
                to[neuron][v] = ending == GATED ? gated : from[neuron][v] + gated;
            }
    }
    return weights + PADDED(rows) * (inputs + 1);
}

/* The output layer's values. `values` holds the features, and has room for the hidden layer. */
INLINE const float *network(const float *weights, Pair *values, Pair *outputs, long rows,
                            const int vectors) {
    Pair spare[WIDTH], *hidden[] = {spare, values + FEATURES};
    weights = layer(weights, values, FEATURES, hidden[LAYERS % 2], 2 * WIDTH, GATED, vectors);
    for (int left = LAYERS - 1; left > 0; left--)
        weights = layer(weights, hidden[~left & 1], WIDTH, hidden[left & 1], 2 * WIDTH,
                        GATED_AND_ADDED, vectors);
    return layer(weights, values, FEATURES + WIDTH, outputs, rows, PLAIN, vectors);
}

/* What a call returns: each tick's states, or a motion in the states or in the modes. A motion
 * begins with its start, and its velocities are scaled after each tick. */
typedef enum { STEPS, MOTION, MODAL_MOTION } Result;

/* Arrays: states, each tick's pressures, bending compliances, the velocities' factor; the result. */
typedef struct {
    const Matrix *arrays;
    long batch, ticks;
    Result result;
    const float *weights;
    long next, failed;
} Job;

/* Rolls out one or two vectors of rods. Returns how many of them end up not finite. */
INLINE long roll_out(const Job *job, long first, const int vectors);

INLINE void read_rods(const Job *job, Pair *to, Matrix from, long width, long first,
                      const int vectors) {
    if (from.row == 1 && first + vectors * LANES <= job->batch) {
        for (long k = 0; k < width; k++)
            memcpy(to[k], from.data + first + k * from.column, vectors * sizeof(V));
        return;
    }
    for (int v = 0; v < vectors; v++) {
        V values[STATES + CHAMBERS];
        load(values, from, width, first + v * LANES, job->batch);
        for (long k = 0; k < width; k++) to[k][v] = values[k];
    }
}

/* The result after `tick`, which is -1 for the start. */
INLINE void write_rods(const Job *job, long tick, Pair *from, long width, long first,
                       const int vectors) {
    long has_start = job->result != STEPS;
    Matrix to = columns_from(job->arrays[4], tick + has_start);
    to.column *= job->ticks + has_start;
    for (long k = 0, left = job->batch - first; k < width; k++) {
        float *column = to.data + first + k * to.column;
        if (left >= vectors * LANES) memcpy(column, from[k], vectors * sizeof(V));
        else memcpy(column, from[k], left * sizeof(float));
    }
}

INLINE long count_not_finite(const Job *job, Pair *values, long width, long first,
                             const int vectors) {
    long failed = 0;
    for (int v = 0; v < vectors; v++) {
        V zero_if_finite = {0};
        for (long k = 0; k < width; k++) zero_if_finite += values[k][v] * 0;
        failed += count_failed(zero_if_finite, 0, first + v * LANES, job->batch);
    }
    return failed;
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
long motion(const Matrix *arrays, long batch, long ticks, long result, long threads,
            const float *weights) {
    Job job = {arrays, batch, ticks, result, weights, 0, 0};
    long wanted = MIN(threads, batch * ticks / STEPS_OF_A_THREAD), started = 0;
    pthread_t others[wanted + 1];
    while (started + 1 < wanted && !pthread_create(others + started, 0, work, &job)) started++;
    work(&job);
    while (started) pthread_join(others[--started], 0);
    return job.failed;
}
