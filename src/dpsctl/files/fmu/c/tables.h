/* Curves, and the weights of the terms against the flows. */

#include <math.h>

/* Cubics on the leaves of a binary tree. A node splits its box along an axis, and a leaf has the axis -1. */
typedef struct {
    int dimensions, count;   /* how many flows it reads, and how many weights it gives */
    const int *flows, *terms;
    const int *axes, *children;
    const double *cuts;
    const double *boxes;     /* [leaf][axis][low, width] */
    const double *cubics;    /* [leaf][weight][product of powers] */
} Table;

/* The straight pieces through some points, whose arguments increase. */
static inline double on_curve(const double *arguments, const double *values, int count, double argument) {
    int low = 0, high = count - 1;
    while (high - low > 1) {
        int middle = (low + high) / 2;
        if (arguments[middle] <= argument) low = middle;
        else high = middle;
    }
    const double share = (argument - arguments[low]) / (arguments[high] - arguments[low]);
    return values[low] + share * (values[high] - values[low]);
}

/* A product of cubics, by Horner's rule along one axis after another. */
static double polynomial(const double *coefficients, const double *shares, int dimensions) {
    double value = 0;
    if (!dimensions) return coefficients[0];
    for (int power = 3; power >= 0; power--) {
        const double *rest = coefficients + (power << 2 * (dimensions - 1));
        value = value * shares[0] + polynomial(rest, shares + 1, dimensions - 1);
    }
    return value;
}

/* Set the weights that a table holds. Returns 0 if a flow lies beyond it. */
static int look_up(const Table *table, const double *flows, double *weights) {
    double shares[MOST_DIMENSIONS];
    int node = 0;
    while (table->axes[node] >= 0)
        node = table->children[node] + (flows[table->flows[table->axes[node]]] >= table->cuts[node]);
    const int leaf = table->children[node];
    for (int axis = 0; axis < table->dimensions; axis++) {
        const double *box = table->boxes + 2 * (leaf * table->dimensions + axis);
        shares[axis] = (flows[table->flows[axis]] - box[0]) / box[1];
        if (!(shares[axis] >= -1e-6 && shares[axis] <= 1 + 1e-6)) return 0;
    }
    for (int weight = 0; weight < table->count; weight++) {
        const double *cubics = table->cubics + ((leaf * table->count + weight) << 2 * table->dimensions);
        weights[table->terms[weight]] = fmax(polynomial(cubics, shares, table->dimensions), 0);
    }
    return 1;
}
