/* The steps of the Kalman filter of pressure_estimator.py, which defines the constants and puts
   valves.c before this. Pressures are shares of the robot's range. */

typedef struct { double start, drift, walk, doubt, low, high; } Unknown;
typedef struct { double variance, weight, last, believed, spikes, modelled, residual, change; } Gauge;
typedef struct {
    long count, size, kept;
    double tick, *valves, *setpoints, *readings, *state, *covariance;
    Unknown *unknowns;
    Gauge *gauges;
} Filter;

/* What one valve depends on. The state holds the first three for each chamber, then the rest. */
enum { PRESSURE, OFFSET, GAIN, RATE, VENT, BAND, DELAY, KINDS };
#define P(row, column) f->covariance[(row) * f->size + (column)]

static long place(const Filter *f, int kind, long chamber) {
    return kind < RATE ? kind * f->count + chamber : RATE * f->count + kind - RATE;
}

static double square(double x) { return x * x; }

/* A parameter gets no less certain than it was at the start. */
static void loosen(Filter *f, long index, double variance) {
    if (index < f->count || P(index, index) < square(f->unknowns[index].start)) P(index, index) += variance;
}

/* A chamber's pressure after a tick, if one of its unknowns were larger by `nudge`. */
static double after_tick(const Filter *f, long chamber, int kind, double nudge) {
    double x[KINDS], values[KEYS], result[2];
    for (int each = 0; each < KINDS; each++) x[each] = f->state[place(f, each, chamber)];
    for (int key = 0; key < KEYS; key++) values[key] = f->valves[key * f->count + chamber];
    x[kind] += nudge;
    values[LAG_GAIN] *= exp(x[GAIN]);
    values[LAG_RATE] *= exp(x[RATE]);
    values[VENT_RATE] *= exp(x[RATE] + x[VENT]);
    values[DEAD_BAND] += x[BAND];
    values[COMMAND_DELAY] += x[DELAY];
    follow(values, x, f->setpoints + chamber * f->kept, result, 1, 1, f->kept - 1, 1, f->tick);
    return result[0];
}

/* The slope by the dead time spans a standard deviation either way, so that it still finds a step
   that comes several ticks late. */
static double slope_by_delay(const Filter *f, long chamber) {
    long index = place(f, DELAY, 0);
    double later = larger(sqrt(P(index, index)), 0.1 * f->tick);
    double earlier = larger(-later, f->unknowns[index].low - f->state[index]);
    return (after_tick(f, chamber, DELAY, later) - after_tick(f, chamber, DELAY, earlier)) / (later - earlier);
}

/* P = F P Fᵀ, where F is the identity but for one chamber's row of `slopes`. */
static void propagate(Filter *f, long chamber, const double *slopes) {
    double row[f->size], corner = 0;
    for (long j = 0; j < f->size; j++) {
        row[j] = 0;
        for (int kind = 0; kind < KINDS; kind++) row[j] += slopes[kind] * P(place(f, kind, chamber), j);
    }
    for (int kind = 0; kind < KINDS; kind++) corner += slopes[kind] * row[place(f, kind, chamber)];
    for (long j = 0; j < f->size; j++) P(chamber, j) = P(j, chamber) = row[j];
    P(chamber, chamber) = corner;
}

void predict(Filter *f) {
    double travels[f->count], travel = 0;
    for (long chamber = 0; chamber < f->count; chamber++) {
        double next = after_tick(f, chamber, PRESSURE, 0), slopes[KINDS];
        for (int kind = 0; kind < DELAY; kind++)
            slopes[kind] = (after_tick(f, chamber, kind, DIFFERENCE) - next) / DIFFERENCE;
        slopes[DELAY] = slope_by_delay(f, chamber);
        propagate(f, chamber, slopes);
        f->gauges[chamber].modelled += next - f->state[chamber];
        travel += travels[chamber] = square(next - f->state[chamber]);
        f->state[chamber] = next;
    }
    for (long index = 0; index < f->size; index++) {
        const Unknown *unknown = f->unknowns + index;
        double moved = index < f->count ? travels[index] : travel;
        loosen(f, index, square(unknown->drift) * moved + square(unknown->walk) * f->tick);
    }
}

/* From second differences of the readings less the modelled pressure. White noise gives them six
   times its own variance, and a smooth error of the model next to none. */
static void learn_noise(Gauge *gauge, double reading) {
    double residual = reading - gauge->modelled, change = residual - gauge->residual;
    double sample = square(change - gauge->change) / 6;
    gauge->residual = residual, gauge->change = change;
    if (isnan(sample)) return;
    sample = fmin(sample, LARGEST_SAMPLE * gauge->variance);
    gauge->variance += (LAST_WEIGHT + gauge->weight) * (sample - gauge->variance);
    gauge->variance = larger(gauge->variance, square(LEAST_NOISE));
    gauge->weight *= SETTLING;
}

static double spread_of(const Filter *f, long chamber) {
    long offset = place(f, OFFSET, chamber);
    return P(chamber, chamber) + 2 * P(chamber, offset) + P(offset, offset) + f->gauges[chamber].variance;
}

/* The Kalman update with one reading, which is the pressure plus the gauge's offset. */
static void update(Filter *f, long chamber, double surprise) {
    double spread = spread_of(f, chamber), cross[f->size];
    for (long j = 0; j < f->size; j++) cross[j] = P(chamber, j) + P(place(f, OFFSET, chamber), j);
    for (long i = 0; i < f->size; i++) {
        f->state[i] += cross[i] * surprise / spread;
        for (long j = 0; j < f->size; j++) P(i, j) -= cross[i] * cross[j] / spread;
    }
}

/* The most likely state within the limits. Clipping alone would keep what made up for an excess. */
static void keep_limits(Filter *f) {
    for (int is_last = 0; is_last < 2; is_last++)
        for (long i = 0; i < f->size; i++) {
            double excess = f->state[i] - fmin(fmax(f->state[i], f->unknowns[i].low), f->unknowns[i].high);
            if (is_last) f->state[i] -= excess;
            else if (excess)
                for (long j = 0; j < f->size; j++) f->state[j] -= excess * P(i, j) / P(i, i);
        }
}

void correct(Filter *f) {
    for (long chamber = 0; chamber < f->count; chamber++) {
        Gauge *gauge = f->gauges + chamber;
        double reading = f->readings[chamber];
        if (!(fabs(reading) < ABSURD) || reading == gauge->last) continue;
        learn_noise(gauge, gauge->last = reading);
        double surprise = reading - f->state[chamber] - f->state[place(f, OFFSET, chamber)];
        double far = FAR_SIGMAS * sqrt(spread_of(f, chamber)) + LEAST_FAR;
        if (fabs(surprise) > far) {
            /* A gauge that stands still while the model moves is no spike, but a later valve. */
            if (fabs(reading - gauge->believed) > far && gauge->spikes++ < LONGEST_SPIKE) continue;
            P(chamber, chamber) += square(surprise);
            for (long index = f->count; index < f->size; index++)
                loosen(f, index, square(f->unknowns[index].doubt));
        }
        gauge->believed = reading, gauge->spikes = 0;
        update(f, chamber, surprise);
    }
    keep_limits(f);
}
