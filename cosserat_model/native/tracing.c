/* Follows a batch of arms from the base to the marker. The functions that hold the geometry come
 * before this text, from tracing.py. A pose is a position and a quaternion. */

/* Stores values in the next columns of an output. */
static void append(Matrix *to, const V *values, long width, long first, long batch) {
    store(*to, values, width, first, batch);
    *to = columns_from(*to, width);
}

/* Arrays: states, bending compliances, parameters; then positions, and but for the backbone,
 * quaternions. `block` is the number of parameters of one section. */
long trace(const Matrix *arrays, long batch, long sections, long nodes, long block, long part) {
    V shared[SHARED], material[MATERIAL], bending, intervals = SPLAT(nodes - 1), origin[3] = {{0}};
    V wrenches[2][6], poses[2][7], points[3 * SUBINTERVALS];
    FLUSH_DENORMALS;
    for (long first = 0; first < batch; first += LANES) {
        Matrix positions = arrays[3], quaternions = arrays[part == BACKBONE ? 3 : 4];
        long now = 0;
        load(shared, arrays[2], SHARED, first, batch);
        base(shared, poses[now]);
        if (part == BACKBONE) {
            append(&positions, origin, 3, first, batch);
            append(&positions, poses[now], 3, first, batch);
        }
        for (long k = 0; k < sections; k++) {
            load(&bending, columns_from(arrays[1], k), 1, first, batch);
            load(material, columns_from(arrays[2], SHARED + k * block), MATERIAL, first, batch);
            for (long node = 0; node < nodes; node++) {
                long column = 6 * (sections * (nodes - 1) + k * nodes + node);
                load(wrenches[node & 1], columns_from(arrays[0], column), 6, first, batch);
                if (node == 0) continue;
                along_interval(shared, material, &bending, &intervals, wrenches[~node & 1],
                               wrenches[node & 1], poses[now], poses[!now], points);
                now = !now;
                if (part == BACKBONE) append(&positions, points, 3 * SUBINTERVALS, first, batch);
            }
            along_cap(material, poses[now], poses[!now]);
            now = !now;
            if (part != TIP) append(&positions, poses[now], 3, first, batch);
            if (part == ENDS) append(&quaternions, poses[now] + 3, 4, first, batch);
        }
        marker(shared, poses[now], poses[!now]);
        if (part != ENDS) append(&positions, poses[!now], 3, first, batch);
        if (part == TIP) append(&quaternions, poses[!now] + 3, 4, first, batch);
    }
    RESTORE_DENORMALS;
    return 0;
}
