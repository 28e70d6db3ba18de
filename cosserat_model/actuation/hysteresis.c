/* The play operators of hysteresis.py. pressures and result are (ticks, columns), and
   plays (elements, columns) are moved on to the last tick. */
void follow(const double *pressures, const double *slips, double *plays, double *result,
            long ticks, long columns, long elements, double share) {
    for (long index = 0; index < ticks * columns; index++) result[index] = (1 - share) * pressures[index];
    for (long element = 0; element < elements; element++) {
        double *play = plays + element * columns, slip = slips[element], weight = share / elements;
        for (long first = 0; first < ticks * columns; first += columns)
            for (long column = 0; column < columns; column++) {
                double low = pressures[first + column] - slip, high = low + 2 * slip;
                double moved = play[column] > low ? play[column] : low;
                play[column] = moved < high ? moved : high;
                result[first + column] += weight * play[column];
            }
    }
}
