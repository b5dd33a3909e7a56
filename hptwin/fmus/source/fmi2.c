/* FMI 2.0 for co-simulation. This is the one file to compile: it includes the others. */
#include <stdlib.h>
#include <string.h>

#include "cycle.c"
#include "fmi2Functions.h"
#include "sizing.c"

typedef enum { INSTANTIATED, INITIALISING, STEPPING, TERMINATED } Phase;

typedef struct {
    Cycle cycle;
    Phase phase;
    int stale; /* something was set since the start state was found */
    double time;
} Snapshot;

typedef struct {
    Snapshot now;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
    char name[128];
} Instance;

static fmi2Status refuse(Instance *m, const char *subject, const char *text) {
    if (m && m->logger) m->logger(m->environment, m->name, fmi2Error, "logStatusError", "%s%s", subject, text);
    return fmi2Error;
}

static double *variable(Instance *m, size_t reference) {
    return (double *)((char *)&m->now.cycle.v + VARIABLES[reference].offset);
}

/* The unit starts in the steady state of its first inputs. */
static fmi2Status start(Instance *m) {
    if (!m->now.stale) return fmi2OK;
    const char *fault = cycle_size(&m->now.cycle);
    if (fault) return refuse(m, "", fault);
    cycle_settle(&m->now.cycle);
    m->now.stale = 0;
    return fmi2OK;
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Status fmi2Reset(fmi2Component c) {
    Instance *m = c;
    if (!m) return fmi2Error;
    memset(&m->now, 0, sizeof m->now);
    for (size_t i = 0; i < VARIABLE_COUNT; i++) *variable(m, i) = VARIABLES[i].start;
    m->now.stale = 1;
    return fmi2OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    Instance *m = calloc(1, sizeof *m);
    if (!m) return NULL;
    if (name) strncpy(m->name, name, sizeof m->name - 1);
    if (callbacks) m->logger = callbacks->logger, m->environment = callbacks->componentEnvironment;
    if (type != fmi2CoSimulation || !guid || strcmp(guid, MODEL_GUID)) {
        refuse(m, "", "This binary is for co-simulation with the model description " MODEL_GUID ".");
        free(m);
        return NULL;
    }
    fmi2Reset(m);
    return m;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String categories[]) {
    return c ? fmi2OK : fmi2Error;
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real from,
                               fmi2Boolean has_stop, fmi2Real stop) {
    Instance *m = c;
    if (!m) return fmi2Error;
    m->now.time = from;
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) {
    Instance *m = c;
    if (!m || m->now.phase != INSTANTIATED) return refuse(m, "", "Reset the FMU before initialising it again.");
    m->now.phase = INITIALISING;
    return fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    Instance *m = c;
    if (!m || m->now.phase != INITIALISING) return refuse(m, "", "The FMU is not being initialised.");
    if (start(m) != fmi2OK) return fmi2Error;
    m->now.phase = STEPPING;
    return fmi2OK;
}

fmi2Status fmi2Terminate(fmi2Component c) {
    Instance *m = c;
    if (!m) return fmi2Error;
    m->now.phase = TERMINATED;
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference references[], size_t count, fmi2Real values[]) {
    Instance *m = c;
    if (!m) return fmi2Error;
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= VARIABLE_COUNT) return refuse(m, "", "No variable has this value reference.");
        if (VARIABLES[references[i]].role == OUTPUT && start(m) != fmi2OK) return fmi2Error;
        values[i] = *variable(m, references[i]);
    }
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference references[], size_t count, const fmi2Real values[]) {
    Instance *m = c;
    if (!m) return fmi2Error;
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= VARIABLE_COUNT) return refuse(m, "", "No variable has this value reference.");
        const Entry *is = &VARIABLES[references[i]];
        if (is->role == OUTPUT) return refuse(m, is->name, " is an output.");
        if (is->role == FIXED && m->now.phase >= STEPPING) return refuse(m, is->name, " is fixed once initialised.");
        if (!(values[i] >= is->low && values[i] <= is->high)) return refuse(m, is->name, " is outside its range.");
        *variable(m, references[i]) = values[i];
        if (m->now.phase < STEPPING) m->now.stale = 1;
    }
    return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real seconds, fmi2Boolean no_rollback) {
    Instance *m = c;
    if (!m || m->now.phase != STEPPING) return refuse(m, "", "Initialise the FMU before stepping it.");
    if (!(seconds >= 0)) return refuse(m, "", "A step cannot be negative.");
    cycle_advance(&m->now.cycle, seconds);
    m->now.time = time + seconds;
    return fmi2OK;
}

/* An addition to the standard: many steps in one call, which spares the host three calls for each.
   Row i holds its inputs for seconds[i], or goes to their steady state if that is zero.
   Each row of inputs ends with the fouling of the evaporator and of the condenser. */
FMI2_Export fmi2Status hptwinRun(fmi2Component c, size_t rows, const double *seconds, const double *inputs,
                                 double *outputs) {
    Instance *m = c;
    if (!m || m->now.phase != STEPPING) return refuse(m, "", "Initialise the FMU before stepping it.");
    for (size_t row = 0; row < rows; row++) {
        for (size_t i = 0; i < INPUT_COUNT; i++) *variable(m, i) = *inputs++;
        m->now.cycle.v.fouling_k_per_kw = *inputs++;
        m->now.cycle.v.condenser_fouling_k_per_kw = *inputs++;
        if (seconds[row] > 0) cycle_advance(&m->now.cycle, seconds[row]);
        else cycle_settle(&m->now.cycle);
        for (size_t i = 0; i < OUTPUT_COUNT; i++) *outputs++ = *variable(m, INPUT_COUNT + i);
    }
    return fmi2OK;
}

static fmi2Status keep(const void *snapshot, fmi2FMUstate *state) {
    if (!state || (!*state && !(*state = malloc(sizeof(Snapshot))))) return fmi2Error;
    memcpy(*state, snapshot, sizeof(Snapshot));
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) {
    return c ? keep(&((Instance *)c)->now, state) : fmi2Error;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) {
    if (!c || !state) return fmi2Error;
    ((Instance *)c)->now = *(Snapshot *)state;
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) {
    if (state) free(*state), *state = NULL;
    return fmi2OK;
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) {
    *size = sizeof(Snapshot);
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size) {
    if (!state || size < sizeof(Snapshot)) return refuse(c, "", "The buffer is too small for the state.");
    memcpy(bytes, state, sizeof(Snapshot));
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state) {
    return size == sizeof(Snapshot) ? keep(bytes, state) : refuse(c, "", "This is not a state of this FMU.");
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    if (!c || kind != fmi2LastSuccessfulTime) return fmi2Discard;
    *value = ((Instance *)c)->now.time;
    return fmi2OK;
}

/* The standard requires the rest to exist. The model has only real variables and never steps asynchronously. */
#define NO_SUCH(function, type)                                                                          \
    fmi2Status function(fmi2Component c, const fmi2ValueReference references[], size_t count, type values[]) { \
        return count ? refuse(c, #function, ": all variables are real.") : fmi2OK;                       \
    }
NO_SUCH(fmi2GetInteger, fmi2Integer)
NO_SUCH(fmi2GetBoolean, fmi2Boolean)
NO_SUCH(fmi2GetString, fmi2String)
NO_SUCH(fmi2SetInteger, const fmi2Integer)
NO_SUCH(fmi2SetBoolean, const fmi2Boolean)
NO_SUCH(fmi2SetString, const fmi2String)

#define NO_STATUS(function, type) \
    fmi2Status function(fmi2Component c, const fmi2StatusKind kind, type *value) { return fmi2Discard; }
NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_STATUS(fmi2GetBooleanStatus, fmi2Boolean)
NO_STATUS(fmi2GetStringStatus, fmi2String)

#define UNSUPPORTED(function, ...) \
    fmi2Status function(__VA_ARGS__) { return refuse(c, #function, " is not supported."); }
UNSUPPORTED(fmi2CancelStep, fmi2Component c)
UNSUPPORTED(fmi2SetRealInputDerivatives, fmi2Component c, const fmi2ValueReference references[], size_t count,
            const fmi2Integer orders[], const fmi2Real values[])
UNSUPPORTED(fmi2GetRealOutputDerivatives, fmi2Component c, const fmi2ValueReference references[], size_t count,
            const fmi2Integer orders[], fmi2Real values[])
UNSUPPORTED(fmi2GetDirectionalDerivative, fmi2Component c, const fmi2ValueReference unknowns[], size_t unknown_count,
            const fmi2ValueReference knowns[], size_t known_count, const fmi2Real seeds[], fmi2Real values[])
