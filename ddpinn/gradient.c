/* The regression's loss and its gradient. gradient.py defines INPUTS, WIDTH, LAYERS, MODES and
 * BATCH. A layer's weights are a row-major matrix [bias | weights]. */

#define ROWS 6
#define SPAN (REGISTERS / 8) /* ROWS * SPAN sums stay in registers */
#define CHUNK 256 /* points at once, so that all their values stay in cache */
#define VECTORS (CHUNK / LANES)

/* One number for each point. The odd length keeps rows from sharing their sets of the cache. */
typedef V Row[VECTORS + 1];

typedef struct {
    Row ones, data[INPUTS + MODES], hidden[LAYERS][WIDTH], sums[LAYERS][2 * WIDTH];
    Row by_output[MODES], by_hidden[WIDTH];
} Memory;

long memory_size(void) { return sizeof(Memory) + sizeof(V); }

/* to[i] = start + sum over k of w[i * down + k * across] * from[k]. The start is bias[i * down],
 * or without a bias to[i] itself. */
INLINE void product(Row *to, long outputs, const float *bias, const float *w, long down,
                    long across, Row *from, long inputs) {
    for (long v = 0; v < VECTORS; v += SPAN)
        for (long first = 0; first < outputs; first += ROWS) {
            V sums[ROWS][SPAN];
            long row[ROWS];
            UNROLLED for (int i = 0; i < ROWS; i++) {
                row[i] = MIN(first + i, outputs - 1);
                UNROLLED for (int j = 0; j < SPAN; j++)
                    sums[i][j] = bias ? SPLAT(bias[row[i] * down]) : to[row[i]][v + j];
            }
            for (long k = 0; k < inputs; k++)
                UNROLLED for (int i = 0; i < ROWS; i++)
                    UNROLLED for (int j = 0; j < SPAN; j++)
                        sums[i][j] += w[row[i] * down + k * across] * from[k][v + j];
            UNROLLED for (int i = 0; i < ROWS; i++)
                UNROLLED for (int j = 0; j < SPAN; j++) to[row[i]][v + j] = sums[i][j];
        }
}

static inline float total(V values) {
    typedef float Four __attribute__((vector_size(16)));
    union { V whole; Four parts[LANES / 4]; } split = {values};
    Four sum = split.parts[0];
    UNROLLED for (int part = 1; part < LANES / 4; part++) sum += split.parts[part];
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

/* to[i * down + k] += sum over the points of left[i] * right[k]. */
static void correlate(float *to, long down, Row *left, long rows, Row *right, long columns) {
    for (long column = 0; column < columns; column += SPAN)
        for (long row = 0; row < rows; row += ROWS) {
            V sums[ROWS][SPAN] = {{{0}}};
            for (long v = 0; v < VECTORS; v++)
                UNROLLED for (int i = 0; i < ROWS; i++)
                    UNROLLED for (int j = 0; j < SPAN; j++)
                        sums[i][j] += left[MIN(row + i, rows - 1)][v]
                                      * right[MIN(column + j, columns - 1)][v];
            UNROLLED for (int i = 0; i < ROWS; i++)
                UNROLLED for (int j = 0; j < SPAN; j++)
                    if (row + i < rows && column + j < columns)
                        to[(row + i) * down + column + j] += total(sums[i][j]);
        }
}

static void forward(Memory *m, float *const *layers) {
    for (int layer = 0; layer < LAYERS; layer++) {
        const float *w = layers[layer];
        Row *sums = m->sums[layer], *below = m->hidden[layer ? layer - 1 : 0];
        if (layer) product(sums, 2 * WIDTH, w, w + 1, 1 + WIDTH, 1, below, WIDTH);
        else product(sums, 2 * WIDTH, w, w + 1, 1 + INPUTS, 1, m->data, INPUTS);
        for (int k = 0; k < WIDTH; k++)
            for (long v = 0; v < VECTORS; v++) {
                V gate = sums[k][v], value = sums[WIDTH + k][v];
                V sigmoid = 1 / inverse_sigmoid(gate), silu = gate * sigmoid;
                m->hidden[layer][k][v] = layer ? below[k][v] + silu * value : silu * value;
                /* From here on, the sums hold the neuron's derivatives by them. */
                sums[k][v] = value * (sigmoid + silu * (1 - sigmoid));
                sums[WIDTH + k][v] = silu;
            }
    }
    const float *w = layers[LAYERS];
    const long down = 1 + INPUTS + WIDTH;
    product(m->by_output, MODES, w, w + 1, down, 1, m->data, INPUTS);
    product(m->by_output, MODES, 0, w + 1 + INPUTS, down, 1, m->hidden[LAYERS - 1], WIDTH);
}

/* The first `count` points' share of the mean norm of scale * outputs - steps. The outputs become
 * its derivative by them. */
static double mean_error(Memory *m, const float *scale, long count) {
    double sum = 0;
    for (long v = 0; v < VECTORS; v++) {
        V square = SPLAT(1e-30), share = {0};
        for (int k = 0; k < MODES; k++) {
            V error = m->by_output[k][v] = scale[k] * m->by_output[k][v] - m->data[INPUTS + k][v];
            square += error * error;
        }
        for (long lane = 0; lane < LANES && v * LANES + lane < count; lane++) {
            float norm = __builtin_sqrtf(square[lane]);
            sum += norm;
            share[lane] = 1 / (BATCH * norm);
        }
        for (int k = 0; k < MODES; k++) m->by_output[k][v] *= scale[k] * share;
    }
    return sum / BATCH;
}

static void backward(Memory *m, float *const *layers, float *const *gradients) {
    long down = 1 + INPUTS + WIDTH;
    float *to = gradients[LAYERS];
    correlate(to, down, m->by_output, MODES, &m->ones, 1);
    correlate(to + 1, down, m->by_output, MODES, m->data, INPUTS);
    correlate(to + 1 + INPUTS, down, m->by_output, MODES, m->hidden[LAYERS - 1], WIDTH);
    memset(m->by_hidden, 0, sizeof m->by_hidden);
    product(m->by_hidden, WIDTH, 0, layers[LAYERS] + 1 + INPUTS, 1, down, m->by_output, MODES);
    for (int layer = LAYERS - 1; layer >= 0; layer--) {
        Row *sums = m->sums[layer], *below = layer ? m->hidden[layer - 1] : m->data;
        long inputs = layer ? WIDTH : INPUTS;
        for (int k = 0; k < 2 * WIDTH; k++)
            for (long v = 0; v < VECTORS; v++) sums[k][v] *= m->by_hidden[k % WIDTH][v];
        correlate(gradients[layer], 1 + inputs, sums, 2 * WIDTH, &m->ones, 1);
        correlate(gradients[layer] + 1, 1 + inputs, sums, 2 * WIDTH, below, inputs);
        if (layer) product(m->by_hidden, WIDTH, 0, layers[layer] + 1, 1, 1 + WIDTH, sums, 2 * WIDTH);
    }
}

/* The loss on the `chosen` of the `points`, which are rows of inputs and then steps. Its gradient
 * is added to `gradients`. */
double loss_and_gradient(char *memory, const float *points, const long *chosen, const float *scale,
                         float *const *layers, float *const *gradients) {
    Memory *m = (Memory *)(memory + -(size_t)memory % sizeof(V));
    double loss = 0;
    FLUSH_DENORMALS;
    for (long v = 0; v < VECTORS; v++) m->ones[v] = SPLAT(1);
    for (long first = 0; first < BATCH; first += CHUNK) {
        long count = MIN(CHUNK, BATCH - first);
        for (long index = first; index < first + count; index++) {
            const float *ahead = points + chosen[MIN(index + 8, BATCH - 1)] * (INPUTS + MODES);
            for (int k = 0; k < INPUTS + MODES; k += 16) __builtin_prefetch(ahead + k);
            for (int k = 0; k < INPUTS + MODES; k++)
                ((float *)m->data[k])[index - first] = points[chosen[index] * (INPUTS + MODES) + k];
        }
        forward(m, layers);
        loss += mean_error(m, scale, count);
        backward(m, layers, gradients);
    }
    RESTORE_DENORMALS;
    return loss;
}
