/* The model's rates, and the stepper of a co-simulation.
 *
 * The stepper is the Rosenbrock method RODAS3 (Sandu and others, 1997), which is of the third order and L-stable. So a
 * communication step may be far longer than the quickest state takes.
 */

#include <math.h>
#include <string.h>

#define MOST_STEPS 10000000L /* in one stretch with constant inputs */

typedef enum { DONE, BEYOND_TABLE, STALLED } Outcome;

typedef struct {
    double jacobian[STATES][STATES], factors[STATES][STATES];
    int pivots[STATES];
    double inputs[INPUTS];   /* at which the Jacobian was taken */
    int has_jacobian;
    double factored_step;    /* 0 while there are no factors */
} Stepper;

/* dx/dt is a sum of fixed terms, each with a weight that follows the flows. */
static Outcome rates_at(const double *states, const double *inputs, double *rates) {
    double flows[FLOWS + 1], columns[STATES + CARRIED], outputs[OUTPUTS], weights[TERMS];
    memcpy(columns, states, STATES * sizeof(double));
    memcpy(weights, steady_weights, sizeof weights);
    around(states, inputs, flows, columns + STATES, outputs);
    for (const Table *table = tables; table->count; table++)
        if (!look_up(table, flows, weights)) return BEYOND_TABLE;
    memset(rates, 0, STATES * sizeof(double));
    for (int term = 0; term < TERMS; term++)
        for (int entry = first_entries[term]; entry < first_entries[term + 1]; entry++)
            rates[entry_rows[entry]] += weights[term] * entry_values[entry] * columns[entry_columns[entry]];
    return DONE;
}

/* At fixed inputs the rates are linear in the states, or nearly so, and differences give their slopes. */
static void take_jacobian(Stepper *stepper, const double *states, const double *inputs, const double *rates) {
    double moved[STATES], moved_rates[STATES];
    memcpy(moved, states, sizeof moved);
    for (int column = 0; column < STATES; column++) {
        moved[column] += nominals[column];
        rates_at(moved, inputs, moved_rates);
        moved[column] = states[column];
        for (int row = 0; row < STATES; row++)
            stepper->jacobian[row][column] = (moved_rates[row] - rates[row]) / nominals[column];
    }
    memcpy(stepper->inputs, inputs, sizeof stepper->inputs);
    stepper->has_jacobian = 1;
    stepper->factored_step = 0;
}

/* L and U of 2/step - J, with row exchanges. Zeros are skipped, which makes the band of a mesh cheap. */
static void factor(Stepper *stepper, double step) {
    double (*matrix)[STATES] = stepper->factors;
    for (int row = 0; row < STATES; row++) {
        for (int column = 0; column < STATES; column++) matrix[row][column] = -stepper->jacobian[row][column];
        matrix[row][row] += 2 / step;
    }
    for (int column = 0; column < STATES; column++) {
        int pivot = column;
        for (int row = column + 1; row < STATES; row++)
            if (fabs(matrix[row][column]) > fabs(matrix[pivot][column])) pivot = row;
        stepper->pivots[column] = pivot;
        for (int other = 0; other < STATES && pivot != column; other++) {
            const double kept = matrix[column][other];
            matrix[column][other] = matrix[pivot][other];
            matrix[pivot][other] = kept;
        }
        for (int row = column + 1; row < STATES; row++) {
            if (matrix[row][column] == 0) continue;
            const double multiple = matrix[row][column] /= matrix[column][column];
            for (int other = column + 1; other < STATES; other++)
                matrix[row][other] -= multiple * matrix[column][other];
        }
    }
    stepper->factored_step = step;
}

static void solve(const Stepper *stepper, double *values) {
    for (int row = 0; row < STATES; row++) {
        double value = values[stepper->pivots[row]];
        values[stepper->pivots[row]] = values[row];
        for (int column = 0; column < row; column++) value -= stepper->factors[row][column] * values[column];
        values[row] = value;
    }
    for (int row = STATES - 1; row >= 0; row--) {
        for (int column = row + 1; column < STATES; column++)
            values[row] -= stepper->factors[row][column] * values[column];
        values[row] /= stepper->factors[row][row];
    }
}

/* One step from the states with these rates to `end`. Returns its error, as a share of their excursion. */
static double attempt(const Stepper *stepper, const double *states, const double *inputs, const double *rates,
                      double step, double *end) {
    double k1[STATES], k2[STATES], k3[STATES], k4[STATES], error = 0, excursion = 1;
    memcpy(k1, rates, sizeof k1);
    solve(stepper, k1);
    for (int i = 0; i < STATES; i++) k2[i] = rates[i] + 4 * k1[i] / step;
    solve(stepper, k2);
    for (int i = 0; i < STATES; i++) end[i] = states[i] + 2 * k1[i];
    rates_at(end, inputs, k3);
    for (int i = 0; i < STATES; i++) k3[i] += (k1[i] - k2[i]) / step;
    solve(stepper, k3);
    for (int i = 0; i < STATES; i++) end[i] += k3[i];
    rates_at(end, inputs, k4);
    for (int i = 0; i < STATES; i++) k4[i] += (k1[i] - k2[i] - 8 * k3[i] / 3) / step;
    solve(stepper, k4);
    for (int i = 0; i < STATES; i++) {
        end[i] += k4[i];
        if (!isfinite(end[i])) return INFINITY;
        error = fmax(error, fabs(k4[i]) / nominals[i]);
        excursion = fmax(excursion, fabs(end[i]) / nominals[i]);
    }
    return error / excursion;
}

/* Move the states on by `duration` at constant inputs. `proposal` is the step that the error would allow. */
static Outcome advance(Stepper *stepper, double *states, const double *inputs, double duration, double tolerance,
                       double *proposal) {
    double rates[STATES], end[STATES];
    if (FLOWS && memcmp(stepper->inputs, inputs, sizeof stepper->inputs)) stepper->has_jacobian = 0;
    for (long count = 0; duration > 0; count++) {
        if (rates_at(states, inputs, rates) != DONE) return BEYOND_TABLE;
        if (!stepper->has_jacobian) take_jacobian(stepper, states, inputs, rates);
        /* Equal steps to the end share their factors. */
        const double steps = fmax(ceil(duration / *proposal - 1e-6), 1), step = duration / steps;
        if (count > MOST_STEPS || !(step > 0)) return STALLED;
        if (fabs(step - stepper->factored_step) > 1e-6 * step) factor(stepper, step);
        const double error = attempt(stepper, states, inputs, rates, step, end) / tolerance;
        const double change = fmin(fmax(0.85 / cbrt(error + 1e-12), 0.1), 5);
        if (error > 1) {
            *proposal = step * change;
            if (FLOWS) stepper->has_jacobian = 0; /* a real fluid in a tank or a mixer may have changed it */
            continue;
        }
        memcpy(states, end, sizeof end);
        duration = steps > 1 ? duration - step : 0;
        if (change > 1.5) *proposal = fmax(*proposal, step * change);
    }
    return DONE;
}
