/* Signed distances from obstacles. A distance is negative inside. */

typedef __typeof__((V){0} < (V){0}) Mask;
typedef struct { V x, y, z; } Point;
/* A cylinder with flat ends. Its axis is a unit vector. */
typedef struct { Point middle, axis; V half_length, radius; } Piece;
typedef struct { Point centre, half_size, axes[3]; V radius; } Obstacle;

#define INLINE static inline __attribute__((always_inline))
#define ZERO SPLAT(0)
#define TINY ((REAL)1e-18)
#define SWEEPS 8

INLINE V choose(Mask where, V a, V b) { return (V)((where & (Mask)a) | (~where & (Mask)b)); }
INLINE V least(V a, V b) { return choose(a < b, a, b); }
INLINE V most(V a, V b) { return choose(a > b, a, b); }
INLINE V size(V a) { return most(a, -a); }
INLINE V within(V a, V bound) { return least(most(a, -bound), bound); }
INLINE V root(V a) {
    for (long lane = 0; lane < LANES; lane++) a[lane] = __builtin_sqrtf(a[lane]);
    return a;
}
INLINE int any(Mask where) {
    int found = 0;
    for (long lane = 0; lane < LANES; lane++) found |= where[lane];
    return found;
}

INLINE Point plus(Point a, V k, Point b) { return (Point){a.x + k * b.x, a.y + k * b.y, a.z + k * b.z}; }
INLINE Point minus(Point a, Point b) { return (Point){a.x - b.x, a.y - b.y, a.z - b.z}; }
INLINE Point times(V k, Point a) { return (Point){k * a.x, k * a.y, k * a.z}; }
INLINE V dot(Point a, Point b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
INLINE V length(Point a) { return root(dot(a, a) + TINY); }
INLINE Point sizes(Point a) { return (Point){size(a.x), size(a.y), size(a.z)}; }
INLINE Point point(const V *a) { return (Point){a[0], a[1], a[2]}; }

/* The columns of a quaternion's rotation. */
INLINE void axes_of(const V *quaternion, Point *axes) {
    V x = quaternion[0], y = quaternion[1], z = quaternion[2], w = quaternion[3];
    axes[0] = (Point){1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)};
    axes[1] = (Point){2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)};
    axes[2] = (Point){2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)};
}

INLINE Obstacle obstacle_at(Matrix rows, long number, V time, long first, long batch) {
    V row[ROW_SIZE];
    load(row, columns_from(rows, number * ROW_SIZE), ROW_SIZE, first, batch);
    Obstacle it = {plus(point(row + POSITION), time, point(row + VELOCITY)), point(row + HALF_SIZE)};
    it.radius = row[RADIUS];
    axes_of(row + ORIENTATION, it.axes);
    return it;
}

INLINE Point along_axes(const Obstacle *it, Point a) {
    return (Point){dot(a, it->axes[0]), dot(a, it->axes[1]), dot(a, it->axes[2])};
}

INLINE V to_point(const Obstacle *it, Point a) {
    Point over = minus(sizes(along_axes(it, minus(a, it->centre))), it->half_size);
    Point outside = {most(over.x, ZERO), most(over.y, ZERO), most(over.z, ZERO)};
    return length(outside) + least(most(over.x, most(over.y, over.z)), ZERO) - it->radius;
}

/* A piece's ends lie within the arm, so a centre that is inside has to leave by the side. */
INLINE V sphere_to_piece(const Obstacle *it, const Piece *piece) {
    Point offset = minus(it->centre, piece->middle);
    V along = dot(offset, piece->axis), past = most(size(along) - piece->half_length, ZERO);
    V beside = length(plus(offset, -along, piece->axis)) - piece->radius, out = most(beside, ZERO);
    return choose(past > 0, root(past * past + out * out), beside) - it->radius;
}

/* The gap along a unit vector, in the box's frame. The distance is the largest of all gaps. */
INLINE V gap(Point half_size, const Piece *piece, Point way) {
    V along = dot(way, piece->axis);
    return size(dot(way, piece->middle)) - dot(sizes(way), half_size)
           - piece->half_length * size(along) - piece->radius * root(most(1 - along * along, ZERO));
}

INLINE Point nearest_of(const Piece *piece, Point a) {
    Point offset = minus(a, piece->middle);
    V along = dot(offset, piece->axis);
    Point across = plus(offset, -along, piece->axis);
    Point on_axis = plus(piece->middle, within(along, piece->half_length), piece->axis);
    return plus(on_axis, least(piece->radius / length(across), SPLAT(1)), across);
}

/* Never more than the distance. It is exact where a flat face or the piece's side is nearest, and
 * found by alternating projections elsewhere. Above `enough`, a lower bound will do. */
INLINE V box_to_piece(const Obstacle *it, const Piece *outer, V enough) {
    Piece piece = *outer;
    piece.middle = along_axes(it, minus(outer->middle, it->centre));
    piece.axis = along_axes(it, outer->axis);
    Point half = it->half_size, a = piece.axis, near = piece.middle;
    V one = SPLAT(1), found = gap(half, &piece, a);
    Point faces[3] = {{one, ZERO, ZERO}, {ZERO, one, ZERO}, {ZERO, ZERO, one}};
    Point edges[3] = {{ZERO, a.z, -a.y}, {-a.z, ZERO, a.x}, {a.y, -a.x, ZERO}};
    for (int k = 0; k < 3; k++) {
        V sine = length(edges[k]), across = gap(half, &piece, times(1 / sine, edges[k]));
        found = most(found, gap(half, &piece, faces[k]));
        found = choose(sine > (REAL)1e-3, most(found, across), found);
    }
    if (!any(found < enough)) return found;
    /* Moving the piece away along the best direction leaves that the best, and ends an overlap. */
    Point away = {ZERO, ZERO, ZERO};
    for (int sweep = 0; sweep < SWEEPS; sweep++) {
        Point from = plus(near, one, away);
        Point on_box = {within(from.x, half.x), within(from.y, half.y), within(from.z, half.z)};
        near = nearest_of(&piece, minus(on_box, away));
        Point between = minus(plus(near, one, away), on_box);
        V apart = length(between);
        Point way = times(1 / apart, between);
        found = choose(apart > (REAL)1e-7, most(found, gap(half, &piece, way)), found);
        away = times(piece.radius / 4, way);
    }
    return found;
}

/* Arrays: points, times, obstacles; then each point's distance from each obstacle. */
long from_points(const Matrix *arrays, long batch, long count) {
    for (long first = 0; first < batch; first += LANES) {
        V place[3], time;
        load(place, arrays[0], 3, first, batch);
        load(&time, arrays[1], 1, first, batch);
        for (long number = 0; number < count; number++) {
            Obstacle it = obstacle_at(arrays[2], number, time, first, batch);
            V distance = to_point(&it, point(place));
            store(columns_from(arrays[3], number), &distance, 1, first, batch);
        }
    }
    return 0;
}

/* Arrays: backbones, the tip's quaternions, times, obstacles; then the distance of each obstacle
 * from each section, up to `far`. Piece k joins the backbone's points k + 1 and k + 2, but the last
 * goes `overhang` along the tip's axis. Section s has the pieces from starts[s] to starts[s + 1]. */
long from_arms(const Matrix *arrays, long batch, long count, long sections, const long *starts,
               const REAL *radii, REAL overhang, REAL far) {
    long total = starts[sections];
    Piece pieces[total];
    V line[3 * (total + 2)], bounds[total], turn[4], time;
    for (long first = 0; first < batch; first += LANES) {
        Point tip_axes[3];
        load(line, arrays[0], 3 * (total + 2), first, batch);
        load(turn, arrays[1], 4, first, batch);
        load(&time, arrays[2], 1, first, batch);
        axes_of(turn, tip_axes);
        for (long s = 0, k = 0; s < sections; s++) {
            for (; k < starts[s + 1]; k++) {
                Point from = point(line + 3 * k + 3), step = minus(point(line + 3 * k + 6), from);
                V span = k + 1 < total ? length(step) : SPLAT(overhang), half = span / 2;
                Point axis = k + 1 < total ? times(1 / span, step) : tip_axes[2];
                pieces[k] = (Piece){plus(from, half, axis), axis, half, SPLAT(radii[s])};
                bounds[k] = root(half * half + radii[s] * radii[s]);
            }
        }
        for (long number = 0; number < count; number++) {
            Obstacle it = obstacle_at(arrays[3], number, time, first, batch);
            Mask is_box = it.half_size.x > 0;
            int has_box = any(is_box);
            for (long s = 0; s < sections; s++) {
                V nearest = SPLAT(far);
                if (s == sections - 1) nearest = least(nearest, to_point(&it, point(line + 3 * total + 3)));
                for (long k = starts[s + 1] - 1; k >= starts[s]; k--) {
                    V bound = to_point(&it, pieces[k].middle) - bounds[k];
                    if (!any(bound < nearest)) continue;
                    V distance = sphere_to_piece(&it, pieces + k);
                    if (has_box) distance = choose(is_box, box_to_piece(&it, pieces + k, nearest), distance);
                    nearest = least(nearest, most(distance, bound));
                }
                store(columns_from(arrays[4], number * sections + s), &nearest, 1, first, batch);
            }
        }
    }
    return 0;
}
