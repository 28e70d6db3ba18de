/* The rollout of a network of format 1 or 2, which steps the whole state and reads its imbalance.
 * The weights begin with the features' centre. */

#define INPUTS (STATES + CHAMBERS + SECTIONS)

INLINE long roll_out(const Job *job, long first, const int vectors) {
    const Matrix *arrays = job->arrays;
    Pair inputs[INPUTS], values[FEATURES + WIDTH], steps[PADDED(STATES)], factor;
    read_rods(job, inputs, arrays[0], STATES, first, vectors);
    read_rods(job, inputs + STATES + CHAMBERS, arrays[2], SECTIONS, first, vectors);
    read_rods(job, &factor, arrays[3], 1, first, vectors);
    if (job->result == MOTION) write_rods(job, -1, inputs, STATES, first, vectors);
    for (long tick = 0; tick < job->ticks; tick++) {
        read_rods(job, inputs + STATES, columns_from(arrays[1], tick * CHAMBERS), CHAMBERS, first,
                  vectors);
        for (int v = 0; v < vectors; v++) {
            V features[FEATURES];
            for (int k = 0; k < INPUTS; k++) features[k] = inputs[k][v];
            imbalance(features, features + INPUTS);
            for (int k = 0; k < FEATURES; k++) values[k][v] = features[k] - job->weights[k];
        }
        network(job->weights + FEATURES, values, steps, STATES, vectors);
        EACH(k, STATES) inputs[k][v] += steps[k][v];
        EACH(k, VELOCITIES) inputs[k][v] *= factor[v];
        write_rods(job, tick, inputs, STATES, first, vectors);
    }
    return count_not_finite(job, inputs, STATES, first, vectors);
}
