/* The rollout of a modal network. The state is encoded once, and stays in the modes.
 * The weights: the strain factors, the encoder, the network with the next modes as its output, the
 * matrix that picks the part of the modes that the velocities make up, and the decoder. */

INLINE void write_modes(const Job *job, long tick, Pair *modes, long first, const int vectors) {
    modes[MODES][0] = modes[MODES][1] = SPLAT(1);
    write_rods(job, tick, modes, MODES + 1, first, vectors);
}

INLINE long roll_out(const Job *job, long first, const int vectors) {
    const Matrix *arrays = job->arrays;
    Pair values[FEATURES + WIDTH]; /* modes, pressures, compliances, hidden layer */
    Pair modes[PADDED(MODES + 1)], states[PADDED(STATES)], factors[PADDED(STATES)], slowing;
    Pair *compliances = values + MODES + CHAMBERS;
    read_rods(job, states, arrays[0], STATES, first, vectors);
    read_rods(job, compliances, arrays[2], SECTIONS, first, vectors);
    read_rods(job, &slowing, arrays[3], 1, first, vectors);
    if (job->result == MOTION) write_rods(job, -1, states, STATES, first, vectors);
    const float *layers = layer(job->weights, compliances, SECTIONS, factors, STATES, PLAIN, vectors);
    EACH(k, STATES - VELOCITIES) {
        states[VELOCITIES + k][v] *= factors[VELOCITIES + k][v];
        factors[VELOCITIES + k][v] = 1 / factors[VELOCITIES + k][v];
    }
    layers = layer(layers, states, STATES, modes, MODES, PLAIN, vectors);
    if (job->result == MODAL_MOTION) write_modes(job, -1, modes, first, vectors);
    for (long tick = 0; tick < job->ticks; tick++) {
        EACH(k, MODES) values[k][v] = modes[k][v];
        read_rods(job, values + MODES, columns_from(arrays[1], tick * CHAMBERS), CHAMBERS, first,
                  vectors);
        const float *weights = network(layers, values, modes, MODES, vectors);
        if (job->result != STEPS) {
            layer(weights, modes, MODES, states, MODES, PLAIN, vectors);
            EACH(k, MODES) modes[k][v] += (slowing[v] - 1) * states[k][v];
        }
        if (job->result == MODAL_MOTION) {
            write_modes(job, tick, modes, first, vectors);
            continue;
        }
        layer(weights + PADDED(MODES) * (MODES + 1), modes, MODES, states, STATES, PLAIN, vectors);
        EACH(k, STATES - VELOCITIES) states[VELOCITIES + k][v] *= factors[VELOCITIES + k][v];
        write_rods(job, tick, states, STATES, first, vectors);
    }
    if (job->result == MODAL_MOTION) return count_not_finite(job, modes, MODES, first, vectors);
    return count_not_finite(job, states, STATES, first, vectors);
}
