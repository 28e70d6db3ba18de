/* Two-stage SDIRK (L-stable, second order) on a batch of arms. The functions that hold the
 * physics come before this text, from elimination.py, which also explains the linear solve. */

#define GAMMA 0.29289321881345247560 /* 1 - 1 / sqrt(2) */

/* Link i joins nodes i and i + 1. Each section's last link is its cap. */
typedef struct {
    int is_cap;
    const V *constants, *pushes;
    V stored[STORED], loads[6];
    V impedance[36], transfer[36]; /* how wrench below and velocity above follow velocity below */
    V rows[12], offset[12];
} Link;

typedef struct { V interval[CONSTANTS], last_interval[CONSTANTS], cap[CONSTANTS]; } Section;

typedef struct {
    long sections, nodes, chambers, links;
    V speed;
    V *rod, *pushes; /* the chambers' force and two moments on each section, then zeros */
    Section *section;
    Link *link;
} Work;

static const V nothing[36];

/* Here a state is velocity and wrench node by node, with one more node past the tip, which
 * carries nothing. The base reaction follows. */
#define REACTION(work) (12 * ((work)->links + 1))
#define BLOCK(work, k) ((work)->rod + SHARED + (k) * (MATERIAL + 3 * (work)->chambers))
#define PIECE(link, name) ((link)->is_cap ? cap_##name : interval_##name)

static void evaluate(Work *work, const V *state, const V *start) {
    V orientation[2][4] = {{{0}, {0}, {0}, SPLAT(1)}};
    for (long i = 0; i < work->links; i++) {
        Link *it = work->link + i;
        PIECE(it, rows)(it->constants, state + 12 * i, it->pushes, &work->speed, start + 12 * i,
                        orientation[i & 1], it->rows, it->loads, orientation[~i & 1]);
    }
}

/* `with_loads` needs `evaluate` first. */
static void linearise(Work *work, const V *state, int with_loads) {
    const V *above = nothing;
    for (long i = work->links - 1; i >= 0; i--) {
        Link *it = work->link + i;
        PIECE(it, factorise)(it->constants, state + 12 * i, it->pushes, &work->speed,
                             with_loads ? it->loads : nothing, above, it->stored);
        if (i == 0) break; /* the base does not move */
        PIECE(it, respond)(it->stored, it->impedance, it->transfer);
        above = it->impedance;
    }
}

/* Newton's correction, after `evaluate`. Returns the square of the tip's angular velocity's. */
static V correct(Work *work, V *state) {
    V velocity[6] = {{0}};
    const V *above = nothing;
    for (long i = work->links - 1; i >= 0; i--) {
        Link *it = work->link + i;
        PIECE(it, eliminate)(it->stored, it->rows, above, it->offset);
        above = it->offset;
    }
    for (long i = 0; i < work->links; i++) {
        Link *it = work->link + i;
        V change[12];
#pragma GCC unroll 6
        for (int row = 0; row < 6; row++) {
            change[row] = it->offset[row];
            change[6 + row] = it->offset[6 + row];
            if (i == 0) continue;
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
    return velocity[3] * velocity[3] + velocity[4] * velocity[4] + velocity[5] * velocity[5];
}

/* Nothing depends on the base reaction, and its equation is linear: once is exact. */
static void correct_reaction(Work *work, V *state, const V *start) {
    V difference[6], before[6], change[6], *reaction = state + REACTION(work);
    for (int k = 0; k < 6; k++) {
        difference[k] = reaction[k] - state[6 + k];
        before[k] = start[REACTION(work) + k] - start[6 + k];
    }
    base_correction(BLOCK(work, 0), difference, before, work->pushes, &work->speed, change);
    for (int k = 0; k < 6; k++) reaction[k] -= change[k];
}

static V solve_stage(Work *work, V *state, const V *start, long iterations) {
    V defect = {0};
    for (long n = 0; n < iterations; n++) {
        evaluate(work, state, start);
        defect = correct(work, state);
    }
    correct_reaction(work, state, start);
    return defect;
}

/* One tick. Returns a measure of Newton's last corrections, which is NaN unless all is finite. */
static V advance(Work *work, V *state, V *start, REAL h, long substeps, long iterations) {
    long size = REACTION(work) + 6;
    V defect = {0};
    if (!substeps) {
        memcpy(start, state, size * sizeof(V));
        evaluate(work, state, start);
        linearise(work, state, 1);
        correct(work, state);
        correct_reaction(work, state, start);
    }
    for (long n = 0; n < substeps; n++) {
        memcpy(start, state, size * sizeof(V));
        linearise(work, state, 0);
        solve_stage(work, state, start, iterations);
        for (long k = 0; k < size; k++)
            start[k] += (REAL)((1 - GAMMA) / GAMMA) * (state[k] - start[k]);
        defect += solve_stage(work, state, start, iterations) * (h * h);
    }
    for (long k = 0; k < size; k++) defect += state[k] * 0;
    return defect;
}

/* Where the block of six at place `block` of the public state vector lies here. */
static long place(const Work *work, long block) {
    long velocities = work->links - work->sections;
    if (block < velocities) return 12 * (block + 1 + block / (work->nodes - 1));
    return block < velocities + work->links ? 12 * (block - velocities) + 6 : REACTION(work);
}

static void join_links(Work *work) {
    for (long i = 0; i < work->links; i++) {
        long k = i / work->nodes, to_end = (k + 1) * work->nodes - 1 - i;
        Section *its = work->section + k;
        Link *it = work->link + i;
        it->is_cap = to_end == 0;
        it->constants = to_end == 0 ? its->cap : to_end == 1 ? its->last_interval : its->interval;
        it->pushes = work->pushes + 3 * k;
    }
}

static void load_arms(Work *work, V *state, const Matrix *arrays, long first, long batch) {
    V bending, intervals = SPLAT(work->nodes - 1);
    memset(state, 0, 6 * sizeof(V));
    memset(state + REACTION(work) - 6, 0, 6 * sizeof(V));
    for (long block = 0; block <= 2 * work->links - work->sections; block++)
        load(state + place(work, block), columns_from(arrays[0], 6 * block), 6, first, batch);
    load(work->rod, arrays[3], BLOCK(work, work->sections) - work->rod, first, batch);
    for (long k = 0; k < work->sections; k++) {
        long is_last = k == work->sections - 1;
        V last = SPLAT(is_last), *end = state + 12 * ((k + 1) * work->nodes - 1);
        Section *it = work->section + k;
        load(&bending, columns_from(arrays[2], k), 1, first, batch);
        prepare(work->rod, BLOCK(work, k), BLOCK(work, k + !is_last), &bending, &intervals, &last,
                it->interval, it->last_interval, it->cap);
        past_cap(BLOCK(work, k), end, end + 12);
    }
}

static void load_pressures(Work *work, Matrix pressures, long first, long batch) {
    memset(work->pushes, 0, 3 * (work->sections + 1) * sizeof(V));
    for (long chamber = 0; chamber < work->chambers; chamber++) {
        V pressure;
        load(&pressure, columns_from(pressures, chamber), 1, first, batch);
        for (long k = 0; k < work->sections; k++)
            for (long row = 0; row < 3; row++)
                work->pushes[3 * k + row] +=
                    BLOCK(work, k)[MATERIAL + row * work->chambers + chamber] * pressure;
    }
}

/* The states as columns `column`, `column + stride` and so on. */
static void store_arms(const Work *work, Matrix to, const V *state, long column, long stride,
                       long first, long batch) {
    to = columns_from(to, column);
    to.column *= stride;
    for (long block = 0; block <= 2 * work->links - work->sections; block++)
        store(columns_from(to, 6 * block), state + place(work, block), 6, first, batch);
}

/* Arrays: states, each tick's pressures, bending compliances, parameters; then the next states.
 * A rollout has one more input, a factor on the velocities after each tick, and its output is each
 * state at the start and after each tick.
 * With `substeps` 0 a tick is one Newton iteration on an implicit Euler step instead, for statics.
 * Returns the number of failed rows, which hold NaN from then on, or -1 if memory ran out. */
long step(const Matrix *arrays, long batch, double duration, long ticks, long is_rollout,
          long sections, long nodes, long chambers, long substeps, long iterations,
          double tolerance) {
    Work work = {sections, nodes, chambers, sections * nodes};
    long size = REACTION(&work) + 6, failed = 0;
    long parameters = SHARED + sections * (MATERIAL + 3 * chambers), pushes = 3 * (sections + 1);
    V *state = aligned_alloc(sizeof(V), (2 * size + parameters + pushes) * sizeof(V)
                                        + sections * sizeof(Section) + work.links * sizeof(Link));
    if (!state) return -1;
    V *start = state + size;
    work.rod = start + size;
    work.pushes = work.rod + parameters;
    work.section = (Section *)(work.pushes + pushes);
    work.link = (Link *)(work.section + sections);
    join_links(&work);
    REAL h = substeps ? duration / substeps : duration, limit = tolerance * tolerance;
    work.speed = SPLAT(substeps ? 1 / (GAMMA * h) : 1 / h);
    FLUSH_DENORMALS;
    for (long first = 0; first < batch; first += LANES) {
        load_arms(&work, state, arrays, first, batch);
        long lost = 0;
        V factor;
        if (is_rollout) {
            load(&factor, arrays[4], 1, first, batch);
            store_arms(&work, arrays[5], state, 0, ticks + 1, first, batch);
        }
        for (long tick = 0; tick < ticks; tick++) {
            load_pressures(&work, columns_from(arrays[1], chambers * tick), first, batch);
            V defect = advance(&work, state, start, h, substeps, iterations);
            lost = count_failed(defect, limit, first, batch);
            for (long lane = 0; lost && lane < LANES; lane++)
                for (long k = 0; k < size && !(defect[lane] <= limit); k++)
                    state[k][lane] = __builtin_nan("");
            for (long node = 1; is_rollout && node <= work.links; node++)
                for (int k = 0; k < 6; k++) state[12 * node + k] *= factor;
            store_arms(&work, arrays[4 + is_rollout], state, tick + is_rollout, ticks + is_rollout,
                       first, batch);
        }
        failed += lost;
    }
    RESTORE_DENORMALS;
    free(state);
    return failed;
}
