/* One instance of the model. Everything that changes lies in here, so instances share nothing. */

#include <float.h>
#include <stdlib.h>
#include <string.h>

#define USUAL_TOLERANCE 1e-6
#define PIECE (RESPONSE_TIME / 500) /* of a ramp */
#define MOST_PIECES 200

/* Inputs that are on their way through the dead time, and when they arrive. */
typedef struct {
    double time, inputs[INPUTS];
} Arrival;

/* All that the future depends on. The arrivals from `first` to before `last` are still waiting. */
typedef struct {
    double time, proposal;
    double states[STATES];
    double inputs[INPUTS], acting[INPUTS]; /* as they are set, and as they have come through the dead time */
    double slopes[INPUTS];                 /* of the inputs during the next step */
    Arrival *arrivals;
    size_t first, last, room;
} Memory;

typedef struct {
    Memory memory;
    Stepper stepper;
    double tolerance;
    int is_initialised, is_co_simulation;
    int has_warned[INPUTS];
    char *name;
    fmi2CallbackLogger logger;
    void *environment;
} Instance;

/* A message is a format without arguments: any percent sign in it is doubled. */
static fmi2Status report(const Instance *instance, fmi2Status status, const char *message) {
    const char *category = status == fmi2Warning ? "logStatusWarning" : "logStatusError";
    if (instance && instance->logger)
        instance->logger(instance->environment, instance->name, status, category, message);
    return status;
}

static fmi2Status status_of(const Instance *instance, Outcome outcome) {
    if (outcome == BEYOND_TABLE) return report(instance, fmi2Error, "a flow is beyond where the tables end");
    if (outcome == STALLED) return report(instance, fmi2Error, "the steps shrink to nothing; check the inputs");
    return fmi2OK;
}

/* The steady state, which has lasted for ever. */
static void reset(Instance *instance) {
    Memory *memory = &instance->memory;
    free(memory->arrivals);
    memset(memory, 0, sizeof *memory);
    memcpy(memory->inputs, steady_inputs, sizeof memory->inputs);
    memcpy(memory->acting, steady_inputs, sizeof memory->acting);
    memory->proposal = RESPONSE_TIME / 100;
    memset(instance->has_warned, 0, sizeof instance->has_warned);
    instance->stepper.has_jacobian = instance->is_initialised = 0;
    instance->tolerance = USUAL_TOLERANCE;
}

static const double *acting_inputs(const Memory *memory) {
    return DEAD_TIME > 0 ? memory->acting : memory->inputs;
}

/* Let `target` be as `source`, with room for as many more arrivals. They may be the same. Returns 0 without memory. */
static int copy_memory(Memory *target, const Memory *source) {
    const size_t waiting = source->last - source->first, room = 2 * waiting + 8;
    Arrival *arrivals = (Arrival *)malloc(room * sizeof(Arrival)), *former = target->arrivals;
    if (!arrivals) return 0;
    if (waiting) memcpy(arrivals, source->arrivals + source->first, waiting * sizeof(Arrival));
    *target = *source;
    target->arrivals = arrivals;
    target->first = 0;
    target->last = waiting;
    target->room = room;
    free(former);
    return 1;
}

/* Send the inputs into the dead time, if they have changed. Returns 0 without memory. */
static int send_inputs(Memory *memory) {
    const double *latest = memory->last > memory->first ? memory->arrivals[memory->last - 1].inputs : memory->acting;
    if (!memcmp(latest, memory->inputs, sizeof memory->inputs)) return 1;
    if (memory->last == memory->room && !copy_memory(memory, memory)) return 0;
    Arrival *arrival = &memory->arrivals[memory->last++];
    arrival->time = memory->time + DEAD_TIME;
    memcpy(arrival->inputs, memory->inputs, sizeof arrival->inputs);
    return 1;
}

/* Step to the time `end`, and stop on the way wherever other inputs arrive. */
static fmi2Status step_to(Instance *instance, double end) {
    Memory *memory = &instance->memory;
    const double rounding = 4 * DBL_EPSILON * fabs(end) + 1e-9 * DEAD_TIME;
    if (DEAD_TIME > 0 && !send_inputs(memory)) return report(instance, fmi2Error, "there is no memory left");
    for (;;) {
        const Arrival *next = memory->last > memory->first ? &memory->arrivals[memory->first] : NULL;
        const int arrives = next && next->time <= end + rounding;
        const double stop = arrives && next->time < end - rounding ? next->time : end;
        const Outcome outcome = advance(&instance->stepper, memory->states, acting_inputs(memory), stop - memory->time,
                                        instance->tolerance, &memory->proposal);
        if (outcome != DONE) return status_of(instance, outcome);
        memory->time = stop;
        if (!arrives) return fmi2OK;
        memcpy(memory->acting, next->inputs, sizeof memory->acting);
        memory->first++;
    }
}

/* One communication step. Inputs with a slope are held in short pieces, each at its value in the middle. */
static fmi2Status communicate(Instance *instance, double start, double step) {
    Memory *memory = &instance->memory;
    double first[INPUTS];
    int pieces = 1;
    fmi2Status status = fmi2OK;
    memcpy(first, memory->inputs, sizeof first);
    for (int input = 0; input < INPUTS; input++)
        if (memory->slopes[input] != 0) pieces = (int)fmin(fmax(ceil(step / PIECE), 1), MOST_PIECES);
    memory->time = start;
    for (int piece = 0; piece < pieces && status == fmi2OK; piece++) {
        for (int input = 0; input < INPUTS; input++)
            memory->inputs[input] = first[input] + memory->slopes[input] * step * (piece + 0.5) / pieces;
        status = step_to(instance, start + step * (piece + 1) / pieces);
    }
    for (int input = 0; input < INPUTS; input++) memory->inputs[input] = first[input] + memory->slopes[input] * step;
    memset(memory->slopes, 0, sizeof memory->slopes);
    return status;
}

static fmi2Status set_input(Instance *instance, unsigned int input, double value) {
    instance->memory.inputs[input] = value;
    if (instance->has_warned[input] || (value >= lowest_inputs[input] && value <= highest_inputs[input])) return fmi2OK;
    instance->has_warned[input] = 1;
    return report(instance, fmi2Warning, input_warnings[input]);
}
