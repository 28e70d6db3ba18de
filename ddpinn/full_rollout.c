/* The rollout of a network of format 1 or 2, which steps the whole state and reads its imbalance.
 * The weights begin with the features' centre. */

#define INPUTS (STATES + CHAMBERS + SECTIONS)

INLINE long roll_out(const Job *job, long first, const int vectors) {
    const Matrix *arrays = job->arrays;
    Row values[2], sums[2];
    V inputs[2][INPUTS], factor[2];
    long batch = job->batch, failed = 0;
    for (int v = 0; v < vectors; v++) {
        long rod = first + v * LANES;
        load(inputs[v], arrays[0], STATES, rod, batch);
        load(inputs[v] + STATES + CHAMBERS, arrays[2], SECTIONS, rod, batch);
        load(factor + v, arrays[3], 1, rod, batch);
        if (job->has_start) store_states(job, -1, inputs[v], rod);
    }
    for (long tick = 0; tick < job->ticks; tick++) {
        Matrix pressures = columns_from(arrays[1], tick * CHAMBERS);
        for (int v = 0; v < vectors; v++) {
            load(inputs[v] + STATES, pressures, CHAMBERS, first + v * LANES, batch);
            memcpy(values[v], inputs[v], sizeof inputs[v]);
            imbalance(inputs[v], values[v] + INPUTS);
            for (int k = 0; k < FEATURES; k++) values[v][k] -= job->weights[k];
        }
        network(job->weights + FEATURES, values, sums, STATES, vectors);
        for (int v = 0; v < vectors; v++) {
            for (int k = 0; k < STATES; k++) inputs[v][k] += sums[v][k];
            for (int k = 0; k < VELOCITIES; k++) inputs[v][k] *= factor[v];
            store_states(job, tick, inputs[v], first + v * LANES);
        }
    }
    for (int v = 0; v < vectors; v++)
        failed += count_not_finite(inputs[v], STATES, first + v * LANES, batch);
    return failed;
}
