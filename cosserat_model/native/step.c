/* Two-stage SDIRK (L-stable, second order) on a batch of rods. The functions that hold the
 * physics come before this text, from elimination.py, which also explains the linear solve. */

#define GAMMA 0.29289321881345247560 /* 1 - 1 / sqrt(2) */

typedef struct {
    V factors[FACTORS], coupling[COUPLING];
    V impedance[36], transfer[36]; /* how wrench below and velocity above follow velocity below */
    V rows[12], offset[12];
} Interval;

typedef struct {
    long intervals;
    V rod[PARAMETERS], sections[2][SECTION], actuation[6], speed;
    Interval *interval;
} Work;

static const V free_tip[36];

/* Here a state is velocity and wrench node by node, then the base reaction. */
#define REACTION(work) (12 * ((work)->intervals + 1))
#define SECTION_OF(work, i) ((work)->sections[(i) == (work)->intervals - 1])

static void linearise(Work *work, const V *state) {
    const V *above = free_tip;
    for (long i = work->intervals - 1; i >= 0; i--) {
        Interval *it = work->interval + i;
        factorise(SECTION_OF(work, i), state + 12 * i, work->actuation, &work->speed, above,
                  it->factors, it->coupling, it->impedance, it->transfer);
        above = it->impedance;
    }
}

/* One Newton iteration. Returns the squared correction of the tip's angular velocity. */
static V iterate(Work *work, V *state, const V *start) {
    V orientation[2][4] = {{{0}, {0}, {0}, SPLAT(1)}}, tip[6], velocity[6] = {{0}};
    long count = work->intervals, last = 12 * count + 6;
    for (long i = 0; i < count; i++)
        interval_rows(SECTION_OF(work, i), state + 12 * i, start + 12 * i, work->actuation,
                      &work->speed, orientation[i & 1], work->interval[i].rows, orientation[~i & 1]);
    tip_correction(work->rod, state + last, start + last, work->actuation, &work->speed,
                   orientation[count & 1], tip);
    const V *above = tip;
    for (long i = count - 1; i >= 0; i--) {
        Interval *it = work->interval + i;
        eliminate(it->factors, it->coupling, it->rows, above, it->offset);
        above = it->offset;
    }
    for (long i = 0; i < count; i++) {
        Interval *it = work->interval + i;
        V change[12];
#pragma GCC unroll 6
        for (int row = 0; row < 6; row++) {
            change[row] = it->offset[row];
            change[6 + row] = it->offset[6 + row];
            if (i == 0) continue; /* the base does not move */
#pragma GCC unroll 6
            for (int k = 0; k < 6; k++) {
                change[row] -= it->impedance[6 * k + row] * velocity[k];
                change[6 + row] -= it->transfer[6 * k + row] * velocity[k];
            }
        }
#pragma GCC unroll 12
        for (int k = 0; k < 12; k++) state[12 * i + 6 + k] -= change[k];
        memcpy(velocity, change + 6, sizeof velocity);
    }
    for (int k = 0; k < 6; k++) state[last + k] -= tip[k];
    return velocity[3] * velocity[3] + velocity[4] * velocity[4] + velocity[5] * velocity[5];
}

static V solve_stage(Work *work, V *state, const V *start, long iterations) {
    V defect = {0}, difference[6], before[6], change[6], *reaction = state + REACTION(work);
    for (long n = 0; n < iterations; n++) defect = iterate(work, state, start);
    /* Nothing depends on the base reaction, and its equation is linear: once is exact. */
    for (int k = 0; k < 6; k++) {
        difference[k] = reaction[k] - state[6 + k];
        before[k] = start[REACTION(work) + k] - start[6 + k];
    }
    base_correction(work->rod, difference, before, work->actuation, &work->speed, change);
    for (int k = 0; k < 6; k++) reaction[k] -= change[k];
    return defect;
}

/* Where the block of six at place `block` of the public state vector lies here. */
static long place(long block, long nodes) {
    if (block < nodes - 1) return 12 * (block + 1);
    return block < 2 * nodes - 1 ? 12 * (block - nodes + 1) + 6 : 12 * nodes;
}

static Matrix columns_from(Matrix matrix, long first) {
    matrix.data += first * matrix.column;
    return matrix;
}

/* One tick. Returns a measure of Newton's last corrections, which is NaN unless all is finite. */
static V advance(Work *work, V *state, V *start, REAL h, long substeps, long iterations) {
    long size = REACTION(work) + 6;
    V defect = {0};
    for (long n = 0; n < (substeps ? substeps : 1); n++) {
        memcpy(start, state, size * sizeof(V));
        linearise(work, state);
        solve_stage(work, state, start, iterations);
        if (!substeps) break;
        for (long k = 0; k < size; k++)
            start[k] += (REAL)((1 - GAMMA) / GAMMA) * (state[k] - start[k]);
        defect += solve_stage(work, state, start, iterations) * (h * h);
    }
    for (long k = 0; k < size; k++) defect += state[k] * 0;
    return defect;
}

/* Arrays: states, each tick's pressures, bending compliance, parameters; then each tick's states.
 * With `substeps` 0 a tick is one Newton iteration on the static equations instead.
 * Returns the number of failed rows, which hold NaN from then on, or -1 if memory ran out. */
long step(const Matrix *arrays, long batch, double duration, long ticks, long nodes,
          long substeps, long iterations, double tolerance) {
    long size = 12 * nodes + 6, failed = 0;
    V *state = aligned_alloc(sizeof(V), 2 * size * sizeof(V) + (nodes - 1) * sizeof(Interval));
    if (!state) return -1;
    V *start = state + size, pressures[3], bending, intervals = SPLAT(nodes - 1);
    Work work = {.intervals = nodes - 1, .interval = (Interval *)(start + size)};
    REAL h = substeps ? duration / substeps : 0, limit = tolerance * tolerance;
    work.speed = SPLAT(substeps ? 1 / (GAMMA * h) : 0);
    FLUSH_DENORMALS;
    for (long first = 0; first < batch; first += LANES) {
        memset(state, 0, 6 * sizeof(V));
        for (long block = 0; block < 2 * nodes; block++)
            load(state + place(block, nodes), columns_from(arrays[0], 6 * block), 6, first, batch);
        load(&bending, arrays[2], 1, first, batch);
        load(work.rod, arrays[3], PARAMETERS, first, batch);
        long lost = 0;
        for (long tick = 0; tick < ticks; tick++) {
            load(pressures, columns_from(arrays[1], 3 * tick), 3, first, batch);
            prepare(work.rod, &bending, &intervals, pressures, work.sections[0], work.sections[1],
                    work.actuation);
            V defect = advance(&work, state, start, h, substeps, iterations);
            lost = count_failed(defect, limit, first, batch);
            for (long lane = 0; lost && lane < LANES; lane++)
                for (long k = 0; k < size && !(defect[lane] <= limit); k++)
                    state[k][lane] = __builtin_nan("");
            for (long block = 0; block < 2 * nodes; block++)
                store(columns_from(arrays[4], 12 * nodes * tick + 6 * block),
                      state + place(block, nodes), 6, first, batch);
        }
        failed += lost;
    }
    RESTORE_DENORMALS;
    free(state);
    return failed;
}
