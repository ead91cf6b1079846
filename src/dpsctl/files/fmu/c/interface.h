/* The functions of FMI 2.0. Values are numbered as the inputs, the outputs, the states and then their rates. */

#define FIRST_OUTPUT INPUTS
#define FIRST_STATE (FIRST_OUTPUT + OUTPUTS)
#define FIRST_RATE (FIRST_STATE + STATES)

#if defined(__GNUC__)
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif

static fmi2Status no_such_value(fmi2Component c, size_t count) {
    return count ? report((Instance *)c, fmi2Error, "this model has no such value") : fmi2OK;
}

static fmi2Status unsupported(fmi2Component c) {
    return report((Instance *)c, fmi2Error, "this model does not offer that function");
}

/* Both kinds */

EXPORTED const char *API(fmi2GetTypesPlatform)(void) { return "default"; }
EXPORTED const char *API(fmi2GetVersion)(void) { return "2.0"; }

/* Warnings and errors are always logged, and there is nothing else. */
EXPORTED fmi2Status API(fmi2SetDebugLogging)(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String kinds[]) {
    return fmi2OK;
}

EXPORTED void API(fmi2FreeInstance)(fmi2Component c) {
    Instance *instance = (Instance *)c;
    if (!instance) return;
    free(instance->memory.arrivals);
    free(instance->name);
    free(instance);
}

EXPORTED fmi2Component API(fmi2Instantiate)(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                                            const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                                            fmi2Boolean logging) {
    Instance *instance = name && callbacks ? (Instance *)calloc(1, sizeof(Instance)) : NULL;
    const char *refusal = NULL;
    if (!instance || !(instance->name = (char *)malloc(strlen(name) + 1))) {
        free(instance);
        return NULL;
    }
    strcpy(instance->name, name);
    instance->logger = callbacks->logger;
    instance->environment = callbacks->componentEnvironment;
    instance->is_co_simulation = type == fmi2CoSimulation;
    reset(instance);
    if (!guid || strcmp(guid, GUID)) refusal = "the description belongs to another model; unpack the FMU again";
    else if (DEAD_TIME > 0 && !instance->is_co_simulation) refusal = "a dead time needs co-simulation; choose that";
    if (!refusal) return instance;
    report(instance, fmi2Error, refusal);
    API(fmi2FreeInstance)(instance);
    return NULL;
}

EXPORTED fmi2Status API(fmi2SetupExperiment)(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
                                             fmi2Real start, fmi2Boolean has_stop, fmi2Real stop) {
    Instance *instance = (Instance *)c;
    instance->memory.time = start;
    instance->tolerance = has_tolerance && tolerance > 0 ? fmin(fmax(tolerance, 1e-10), 1e-4) : USUAL_TOLERANCE;
    return fmi2OK;
}

EXPORTED fmi2Status API(fmi2EnterInitializationMode)(fmi2Component c) { return fmi2OK; }

EXPORTED fmi2Status API(fmi2ExitInitializationMode)(fmi2Component c) {
    ((Instance *)c)->is_initialised = 1;
    return fmi2OK;
}

EXPORTED fmi2Status API(fmi2Terminate)(fmi2Component c) { return fmi2OK; }

EXPORTED fmi2Status API(fmi2Reset)(fmi2Component c) {
    reset((Instance *)c);
    return fmi2OK;
}

EXPORTED fmi2Status API(fmi2GetReal)(fmi2Component c, const fmi2ValueReference places[], size_t count,
                                     fmi2Real values[]) {
    const Memory *memory = &((Instance *)c)->memory;
    double all[FIRST_RATE + STATES], flows[FLOWS + 1], carried[CARRIED];
    int needs_rates = 0;
    for (size_t i = 0; i < count; i++) {
        if (places[i] >= FIRST_RATE + STATES) return no_such_value(c, 1);
        needs_rates |= places[i] >= FIRST_RATE;
    }
    memcpy(all, memory->inputs, sizeof memory->inputs);
    memcpy(all + FIRST_STATE, memory->states, sizeof memory->states);
    around(memory->states, acting_inputs(memory), flows, carried, all + FIRST_OUTPUT);
    const Outcome outcome = needs_rates ? rates_at(memory->states, acting_inputs(memory), all + FIRST_RATE) : DONE;
    for (size_t i = 0; i < count && outcome == DONE; i++) values[i] = all[places[i]];
    return status_of((Instance *)c, outcome);
}

EXPORTED fmi2Status API(fmi2SetReal)(fmi2Component c, const fmi2ValueReference places[], size_t count,
                                     const fmi2Real values[]) {
    Instance *instance = (Instance *)c;
    fmi2Status status = fmi2OK;
    for (size_t i = 0; i < count; i++) {
        const int is_state = places[i] >= FIRST_STATE && places[i] < FIRST_RATE;
        if (!isfinite(values[i])) return report(instance, fmi2Error, "a value is NaN or infinite; give finite numbers");
        if (is_state) instance->memory.states[places[i] - FIRST_STATE] = values[i];
        else if (places[i] >= INPUTS) return report(instance, fmi2Error, "only inputs and states can be set");
        else if (set_input(instance, places[i], values[i]) != fmi2OK) status = fmi2Warning;
    }
    return status;
}

#define NO_VALUES(function, Type)                                                                       \
    EXPORTED fmi2Status API(function)(fmi2Component c, const fmi2ValueReference places[], size_t count, \
                                      Type values[]) {                                                  \
        return no_such_value(c, count);                                                                 \
    }
NO_VALUES(fmi2GetInteger, fmi2Integer)
NO_VALUES(fmi2GetBoolean, fmi2Boolean)
NO_VALUES(fmi2GetString, fmi2String)
NO_VALUES(fmi2SetInteger, const fmi2Integer)
NO_VALUES(fmi2SetBoolean, const fmi2Boolean)
NO_VALUES(fmi2SetString, const fmi2String)

EXPORTED fmi2Status API(fmi2GetFMUstate)(fmi2Component c, fmi2FMUstate *saved) {
    if (!*saved) *saved = calloc(1, sizeof(Memory));
    if (*saved && copy_memory((Memory *)*saved, &((Instance *)c)->memory)) return fmi2OK;
    return report((Instance *)c, fmi2Error, "there is no memory left");
}

EXPORTED fmi2Status API(fmi2SetFMUstate)(fmi2Component c, fmi2FMUstate saved) {
    if (saved && copy_memory(&((Instance *)c)->memory, (const Memory *)saved)) return fmi2OK;
    return report((Instance *)c, fmi2Error, "the saved state cannot be restored");
}

EXPORTED fmi2Status API(fmi2FreeFMUstate)(fmi2Component c, fmi2FMUstate *saved) {
    if (!saved || !*saved) return fmi2OK;
    free(((Memory *)*saved)->arrivals);
    free(*saved);
    *saved = NULL;
    return fmi2OK;
}

EXPORTED fmi2Status API(fmi2SerializedFMUstateSize)(fmi2Component c, fmi2FMUstate saved, size_t *size) {
    return unsupported(c);
}

EXPORTED fmi2Status API(fmi2SerializeFMUstate)(fmi2Component c, fmi2FMUstate saved, fmi2Byte bytes[], size_t size) {
    return unsupported(c);
}

EXPORTED fmi2Status API(fmi2DeSerializeFMUstate)(fmi2Component c, const fmi2Byte bytes[], size_t size,
                                                 fmi2FMUstate *saved) {
    return unsupported(c);
}

EXPORTED fmi2Status API(fmi2GetDirectionalDerivative)(fmi2Component c, const fmi2ValueReference unknowns[],
                                                      size_t unknown_count, const fmi2ValueReference knowns[],
                                                      size_t known_count, const fmi2Real seeds[], fmi2Real slopes[]) {
    return unsupported(c);
}

/* Model exchange. The model has no events. */

EXPORTED fmi2Status API(fmi2EnterEventMode)(fmi2Component c) { return fmi2OK; }
EXPORTED fmi2Status API(fmi2EnterContinuousTimeMode)(fmi2Component c) { return fmi2OK; }

EXPORTED fmi2Status API(fmi2NewDiscreteStates)(fmi2Component c, fmi2EventInfo *events) {
    memset(events, 0, sizeof *events);
    return fmi2OK;
}

EXPORTED fmi2Status API(fmi2CompletedIntegratorStep)(fmi2Component c, fmi2Boolean is_final, fmi2Boolean *has_event,
                                                     fmi2Boolean *terminates) {
    *has_event = *terminates = 0;
    return fmi2OK;
}

EXPORTED fmi2Status API(fmi2SetTime)(fmi2Component c, fmi2Real time) {
    ((Instance *)c)->memory.time = time;
    return fmi2OK;
}

static fmi2Status copy_states(fmi2Component c, double *target, const double *source, size_t count) {
    if (count != STATES) return no_such_value(c, 1);
    memcpy(target, source, STATES * sizeof(double));
    return fmi2OK;
}

EXPORTED fmi2Status API(fmi2SetContinuousStates)(fmi2Component c, const fmi2Real states[], size_t count) {
    return copy_states(c, ((Instance *)c)->memory.states, states, count);
}

EXPORTED fmi2Status API(fmi2GetContinuousStates)(fmi2Component c, fmi2Real states[], size_t count) {
    return copy_states(c, states, ((Instance *)c)->memory.states, count);
}

EXPORTED fmi2Status API(fmi2GetNominalsOfContinuousStates)(fmi2Component c, fmi2Real values[], size_t count) {
    return copy_states(c, values, nominals, count);
}

EXPORTED fmi2Status API(fmi2GetDerivatives)(fmi2Component c, fmi2Real rates[], size_t count) {
    const Memory *memory = &((Instance *)c)->memory;
    if (count != STATES) return no_such_value(c, 1);
    return status_of((Instance *)c, rates_at(memory->states, memory->inputs, rates));
}

EXPORTED fmi2Status API(fmi2GetEventIndicators)(fmi2Component c, fmi2Real indicators[], size_t count) {
    return no_such_value(c, count);
}

/* Co-simulation */

EXPORTED fmi2Status API(fmi2DoStep)(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean is_final) {
    Instance *instance = (Instance *)c;
    if (!instance->is_co_simulation || !instance->is_initialised)
        return report(instance, fmi2Error, "a step needs a co-simulation that has been initialised");
    if (!(step >= 0) || !isfinite(time + step)) return report(instance, fmi2Error, "a step must be zero or more");
    return communicate(instance, time, step);
}

EXPORTED fmi2Status API(fmi2CancelStep)(fmi2Component c) { return unsupported(c); }

EXPORTED fmi2Status API(fmi2SetRealInputDerivatives)(fmi2Component c, const fmi2ValueReference places[], size_t count,
                                                     const fmi2Integer orders[], const fmi2Real values[]) {
    for (size_t i = 0; i < count; i++) {
        if (places[i] >= INPUTS || !isfinite(values[i])) return no_such_value(c, 1);
        if (orders[i] == 1) ((Instance *)c)->memory.slopes[places[i]] = values[i];
    }
    return fmi2OK;
}

EXPORTED fmi2Status API(fmi2GetRealOutputDerivatives)(fmi2Component c, const fmi2ValueReference places[], size_t count,
                                                      const fmi2Integer orders[], fmi2Real values[]) {
    return count ? unsupported(c) : fmi2OK;
}

EXPORTED fmi2Status API(fmi2GetRealStatus)(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    *value = ((Instance *)c)->memory.time;
    return kind == fmi2LastSuccessfulTime ? fmi2OK : fmi2Discard;
}

EXPORTED fmi2Status API(fmi2GetBooleanStatus)(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    *value = 0;
    return kind == fmi2Terminated ? fmi2OK : fmi2Discard;
}

#define NO_STATUS(function, Type) \
    EXPORTED fmi2Status API(function)(fmi2Component c, const fmi2StatusKind kind, Type *value) { return fmi2Discard; }
NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_STATUS(fmi2GetStringStatus, fmi2String)
