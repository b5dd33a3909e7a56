/* A heat pump of one stage, or of two with an open intercooler. docs/twin-method.md has the equations. */
#ifndef HPTWIN_CYCLE_H
#define HPTWIN_CYCLE_H

#include "variables.h" /* written at build time from variables.py */

/* What follows from the rated point. Conductances and heat capacity flows are in kW/K. */
typedef struct {
    double source_flow, sink_flow, cooling_kw, low_kg_s, low_m3_s, high_m3_s;
    double efficiency, drive; /* isentropic, and of all that lies between the meter and the shafts */
    double evaporator, desuperheater, condenser, subcooler;
} Design;

typedef struct {
    double evaporation_c, intermediate_c, condensation_c; /* a gas cooler's outlet stands for the last */
    double low_integral, high_integral; /* of the two PI controllers */
    double low_kg_s, high_kg_s;
    double efficiency, sink_out_c; /* of the last step, for the gas cooler */
} State;

typedef struct {
    Variables v;
    Design design;
    State state;
} Cycle;

/* Size the unit from its rated point. Returns why that cannot be done, or NULL. */
const char *cycle_size(Cycle *cycle);
/* Go to the steady state of the present inputs. */
void cycle_settle(Cycle *cycle);
/* Move on in time with the inputs held. */
void cycle_advance(Cycle *cycle, double seconds);

#endif
