/* The rollout of a modal network. The state is encoded once, and stays in the modes.
 * The weights: the strain factors, the encoder, the network with the next modes as its output, the
 * decoder, and the matrix that picks the part of the modes that the velocities make up. */

INLINE long roll_out(const Job *job, long first, const int vectors) {
    const Matrix *arrays = job->arrays;
    Row values[2], sums[2], factors[2]; /* values: modes, pressures, compliances, hidden layer */
    V slowing[2];
    long batch = job->batch, failed = 0;
    for (int v = 0; v < vectors; v++) {
        long rod = first + v * LANES;
        load(sums[v], arrays[0], STATES, rod, batch);
        load(values[v], arrays[2], SECTIONS, rod, batch);
        load(slowing + v, arrays[3], 1, rod, batch);
        if (job->has_start) store_states(job, -1, sums[v], rod);
    }
    const float *layers = affine(job->weights, values, 0, SECTIONS, factors, STATES, vectors);
    for (int v = 0; v < vectors; v++)
        for (int k = 0; k < STATES; k++) {
            sums[v][k] *= factors[v][k];
            factors[v][k] = k < VELOCITIES ? slowing[v] : 1 / factors[v][k];
        }
    layers = affine(layers, sums, 0, STATES, values, MODES, vectors);
    for (int v = 0; v < vectors; v++)
        load(values[v] + MODES + CHAMBERS, arrays[2], SECTIONS, first + v * LANES, batch);
    for (long tick = 0; tick < job->ticks; tick++) {
        Matrix pressures = columns_from(arrays[1], tick * CHAMBERS);
        for (int v = 0; v < vectors; v++)
            load(values[v] + MODES, pressures, CHAMBERS, first + v * LANES, batch);
        const float *weights = network(layers, values, sums, MODES, vectors);
        for (int v = 0; v < vectors; v++) memcpy(values[v], sums[v], MODES * sizeof(V));
        weights = affine(weights, values, 0, MODES, sums, STATES, vectors);
        for (int v = 0; v < vectors; v++) {
            for (int k = 0; k < STATES; k++) sums[v][k] *= factors[v][k];
            store_states(job, tick, sums[v], first + v * LANES);
        }
        if (tick + 1 == job->ticks) break;
        affine(weights, values, 0, MODES, sums, MODES, vectors);
        for (int v = 0; v < vectors; v++)
            for (int k = 0; k < MODES; k++) values[v][k] += (slowing[v] - 1) * sums[v][k];
    }
    for (int v = 0; v < vectors; v++)
        failed += count_not_finite(sums[v], STATES, first + v * LANES, batch);
    return failed;
}
