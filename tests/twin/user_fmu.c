/* A user's model for the tests: a Carnot fraction with a lagging evaporator, in SI units and its own names.
   It serves FMI 2 and 3, co-simulation and model exchange. user_fmu.py adds the calls that do nothing. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { M_COLD, T_COLD, M_HOT, T_HOT, T_SET, R_FOUL, UA, ETA, TAU, COLOUR, Q_MOST, FAULT, Q_EVA, DER, Q_CON, P_EL, P_SUC, COUNT };
enum { CRASH = 1, HANG, REFUSE, CHATTER };

static double *reset(double *v) {
    const double starts[COUNT] = {70, 296.15, 30, 326.15, 291.15, 0, 4e5, 0.5, 120, 1, 1e9};
    return memcpy(v, starts, sizeof starts);
}

static int update(double *v) {
    if (v[FAULT] == CRASH) abort();
    while (((volatile double *)v)[FAULT] == HANG) continue;
    if (v[FAULT] == REFUSE) return puts("the solver gave up"), fflush(stdout), 3;
    if (v[FAULT] == CHATTER) puts("all is well");
    double cold = 4180 * v[M_COLD];
    double evaporation = v[T_COLD] - v[Q_EVA] / cold / -expm1(-1 / (1 / v[UA] + v[R_FOUL]) / cold);
    double condensation = v[T_HOT] + 1.25 * v[Q_EVA] / (4180 * v[M_HOT]);
    v[DER] = (fmin(cold * (v[T_COLD] - v[T_SET]), v[Q_MOST]) - v[Q_EVA]) / v[TAU];
    v[P_EL] = v[Q_EVA] * (condensation - evaporation) / evaporation / v[ETA];
    v[Q_CON] = v[Q_EVA] + v[P_EL];
    v[P_SUC] = exp(23.07 - 2758 / evaporation);
    return 0;
}

static int set(double *v, const unsigned *at, size_t n, const double *values) {
    while (n--) v[at[n]] = values[n];
    return 0;
}

static int get(double *v, const unsigned *at, size_t n, double *values) {
    int status = update(v);
    while (n--) values[n] = v[at[n]];
    return status;
}

static int step(double *v, double seconds) {
    int status = update(v);
    v[Q_EVA] -= v[DER] * v[TAU] * expm1(-seconds / v[TAU]);
    return status;
}

static const unsigned STATE = Q_EVA, DERIVATIVE = DER;
#define BOTH(name, arguments, body) int fmi2##name arguments { return body; } int fmi3##name arguments { return body; }
BOTH(Reset, (double *v), !reset(v))
BOTH(GetContinuousStates, (double *v, double *x), get(v, &STATE, 1, x))
BOTH(SetContinuousStates, (double *v, double *x), set(v, &STATE, 1, x))
BOTH(GetNominalsOfContinuousStates, (double *v, double *x), !(*x = 1e6))
BOTH(FreeInstance, (double *v), (free(v), 0))

void *fmi2Instantiate(void) { return reset(malloc(COUNT * sizeof(double))); }
int fmi2SetReal(double *v, const unsigned *at, size_t n, const double *values) { return set(v, at, n, values); }
int fmi2GetReal(double *v, const unsigned *at, size_t n, double *values) { return get(v, at, n, values); }
int fmi2GetDerivatives(double *v, double *x) { return get(v, &DERIVATIVE, 1, x); }
int fmi2DoStep(double *v, double time, double seconds) { return step(v, seconds); }

void *fmi3InstantiateCoSimulation(void) { return fmi2Instantiate(); }
void *fmi3InstantiateModelExchange(void) { return fmi2Instantiate(); }
int fmi3SetFloat64(double *v, const unsigned *at, size_t n, const double *values) { return set(v, at, n, values); }
int fmi3GetFloat64(double *v, const unsigned *at, size_t n, double *values) { return get(v, at, n, values); }
int fmi3GetContinuousStateDerivatives(double *v, double *x) { return get(v, &DERIVATIVE, 1, x); }
int fmi3DoStep(double *v, double time, double seconds) { return step(v, seconds); }
