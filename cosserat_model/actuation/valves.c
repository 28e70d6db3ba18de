/* The equations of valves.py, solved exactly for a target that is held over each step. */
#include <math.h>

enum { LAG_RATE, VENT_RATE, LAG_GAIN, COMMAND_DELAY, VENT_DELAY, DEAD_BAND, PRESSURE_FLOOR, KEYS };

static inline double larger(double a, double b) { return a > b ? a : b; }

/* The two rows that a dead time of `steps` blends, and the share of the older one. */
typedef struct { const double *newer, *older; double share; } Delayed;

static inline Delayed delayed(const double *setpoints, long width, long row, double steps) {
    steps = steps > 0 ? (steps < row ? steps : row) : 0;
    long whole = (long)steps, newer = row - whole;
    return (Delayed){setpoints + newer * width, setpoints + (newer - (newer > 0)) * width, steps - whole};
}

static inline double setpoint(Delayed at, long column) {
    return at.newer[column] + at.share * (at.older[column] - at.newer[column]);
}

/* values (keys, valves), start (valves), setpoints (past + steps, valves, batch),
   result (2, steps, valves, batch): the pressure at each step's end, and its mean. */
void follow(const double *values, const double *start, const double *setpoints, double *result,
            long valves, long batch, long past, long steps, double step) {
    long width = valves * batch;
    for (long valve = 0; valve < valves; valve++) {
#define VALUE(key) values[(key) * valves + valve]
        double fill = VALUE(LAG_RATE) * step, vent = VALUE(VENT_RATE) * step;
        double fill_end = -expm1(-fill), fill_mean = 1 - fill_end / fill;
        double vent_end = -expm1(-vent), vent_mean = 1 - vent_end / vent;
        double fill_delay = VALUE(COMMAND_DELAY) / step;
        double vent_delay = fill_delay + VALUE(VENT_DELAY) / step;
        double gain = VALUE(LAG_GAIN), band = larger(VALUE(DEAD_BAND), 0), least = VALUE(PRESSURE_FLOOR);
        for (long index = 0; index < steps; index++) {
            Delayed rise = delayed(setpoints, width, past + index, fill_delay);
            Delayed fall = delayed(setpoints, width, past + index, vent_delay);
            double *ends = result + index * width, *means = ends + steps * width;
            for (long column = valve * batch; column < (valve + 1) * batch; column++) {
                double pressure = index ? ends[column - width] : start[valve];
                double target = larger(least, gain * setpoint(rise, column));
                double earlier = larger(target, gain * setpoint(fall, column));
                double filling = larger(target - band - pressure, 0);
                double venting = larger(pressure - earlier - band, 0);
                ends[column] = pressure + fill_end * filling - vent_end * venting;
                means[column] = pressure + fill_mean * filling - vent_mean * venting;
            }
        }
    }
}
