/* Drives the FMU through its standard interface with ordinary, extreme and absurd values.
   Exits with 1 if an output is not finite; the sanitizers abort on anything worse. */
#include <stdint.h>
#include <stdio.h>

#include "fmi2.c"

static uint64_t seed = 1;

static double uniform(void) {
    seed = seed * 6364136223846793005u + 1442695040888963407u;
    return (double)(seed >> 11) / 9007199254740992.0;
}

static double wild(double usual) {
    static const double odd[] = {0, 0, -1, 1e-300, 1e-9, 1e9, 1e308, -1e308, -273.15, 500, INFINITY, NAN};
    return uniform() < 0.3 ? odd[(int)(uniform() * 12)] : usual * 2 * uniform();
}

static void set(fmi2Component c, fmi2ValueReference reference, double value) { fmi2SetReal(c, &reference, 1, &value); }

static int finite_outputs(fmi2Component c) {
    for (fmi2ValueReference r = INPUT_COUNT; r < INPUT_COUNT + OUTPUT_COUNT; r++) {
        double value;
        if (fmi2GetReal(c, &r, 1, &value) != fmi2OK || !isfinite(value)) return printf("%s\n", VARIABLES[r].name), 0;
    }
    return 1;
}

int main(void) {
    fmi2Component c = fmi2Instantiate("fuzz", fmi2CoSimulation, MODEL_GUID, NULL, NULL, 0, 0);
    int started = 0;
    if (fmi2Instantiate(NULL, fmi2ModelExchange, NULL, NULL, NULL, 0, 0)) return 1;
    for (int trial = 0; trial < 1500; trial++) {
        fmi2Reset(c);
        for (unsigned r = INPUT_COUNT + OUTPUT_COUNT; r < VARIABLE_COUNT; r++) {
            double pick = uniform(), low = VARIABLES[r].low, high = VARIABLES[r].high;
            if (pick < 0.15) set(c, r, pick < 0.05 ? low : pick < 0.1 ? high : wild(VARIABLES[r].start));
        }
        set(c, INPUT_COUNT + OUTPUT_COUNT, trial % FLUID_COUNT);
        set(c, INPUT_COUNT + OUTPUT_COUNT + 1, 1 + trial % 2);
        for (unsigned r = 0; r < INPUT_COUNT; r++) set(c, r, wild(VARIABLES[r].start));
        set(c, VARIABLE_COUNT, 0);
        fmi2EnterInitializationMode(c);
        if (fmi2ExitInitializationMode(c) != fmi2OK) continue;
        started++;
        for (int step = 0; step < 20; step++) {
            if (!finite_outputs(c)) return 1;
            double inputs[INPUT_COUNT + 2] = {0}, outputs[OUTPUT_COUNT], seconds = wild(60);
            for (unsigned r = 0; r < INPUT_COUNT; r++) set(c, r, inputs[r] = wild(VARIABLES[r].start));
            if (step > 10) inputs[INPUT_COUNT] = wild(1e-3), inputs[INPUT_COUNT + 1] = wild(1e-3);
            if (step % 4) fmi2DoStep(c, 0, seconds, 1);
            else hptwinRun(c, 1, &seconds, inputs, outputs);
        }
        fmi2FMUstate state = NULL;
        fmi2Byte bytes[sizeof(Snapshot)];
        fmi2GetFMUstate(c, &state);
        fmi2SerializeFMUstate(c, state, bytes, sizeof bytes);
        fmi2DeSerializeFMUstate(c, bytes, sizeof bytes, &state);
        fmi2SetFMUstate(c, state);
        fmi2FreeFMUstate(c, &state);
    }
    fmi2FreeInstance(c);
    printf("%d\n", started);
    return 0;
}
