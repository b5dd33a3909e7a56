/* The laws of single components, shared by the sizing and the simulation. */
#ifndef HPTWIN_COMPONENTS_H
#define HPTWIN_COMPONENTS_H

#include "ammonia.h"
#include "variables.h"

#define WATER_KW_K_PER_M3H (998.0 * 4.18 / 3600)
#define CLEARANCE 0.04      /* of the swept volume */
#define POLYTROPIC 1.3      /* exponent of the gas that expands again from the clearance */
#define BEST_LOG_RATIO 1.1  /* a reciprocating compressor does best near a pressure ratio of 3 */
#define RATIO_LOSS 0.1
#define LEAST_LOG_RATIO 0.2 /* the valves need a pressure difference, however small the lift */
#define LEAST_LOAD 0.03     /* the part-load laws hold their value below this */

static inline double stage_log_ratio(Saturation from, Saturation to) {
    return fmax(to.log_bar - from.log_bar, LEAST_LOG_RATIO);
}

/* The mass that a stage draws for each cubic metre that it sweeps. */
static inline double drawn_kg_m3(Saturation from, Saturation to) {
    double volumetric = 1 - CLEARANCE * (exp(stage_log_ratio(from, to) / POLYTROPIC) - 1);
    return fmax(volumetric, 0.1) * vapour_kg_m3(from.celsius);
}

/* A stage's work on the gas, where `efficiency` is its isentropic efficiency at the best pressure ratio. */
static inline double work_kj_kg(Saturation from, Saturation to, double efficiency) {
    double log_ratio = stage_log_ratio(from, to), off = log_ratio - BEST_LOG_RATIO;
    return isentropic_kj_kg(from.celsius, log_ratio) * (1 + RATIO_LOSS * off * off) / efficiency;
}

/* Efficiency as a share of that at the rated point: friction weighs at low duty, the valves at high.
   Mass flow and speed part ways when suction pressure falls, and machines differ in which they follow. */
static inline double part_load(const Variables *v, double mass_flow, double speed) {
    double duty = clip(mass_flow + v->speed_share * (speed - mass_flow), LEAST_LOAD, 2);
    return (1 + v->friction_loss + v->valve_loss) / (1 + v->friction_loss / duty + v->valve_loss * duty * duty);
}

static inline double intermediate_target_c(const Variables *v, Saturation low, Saturation high) {
    return boiling_c((low.log_bar + high.log_bar) / 2 + log(v->intermediate_ratio));
}

/* Effectiveness against a side that boils or condenses. */
static inline double phase_change(double conductance, double flow) {
    return flow > 0 ? -expm1(-conductance / flow) : 1;
}

/* The share of the way to the water's inlet temperature that the refrigerant goes, in counterflow. */
static inline double counterflow(double conductance, double refrigerant, double water) {
    if (!(refrigerant > 0 && water > 0)) return 0;
    double least = fmin(refrigerant, water), ratio = fmin(least / fmax(refrigerant, water), 1 - 1e-6);
    double decay = exp(-conductance / least * (1 - ratio));
    return (1 - decay) / (1 - ratio * decay) * least / refrigerant;
}

/* The inverse of `counterflow`: the conductance that gives a share. */
static inline double counterflow_conductance(double share, double refrigerant, double water) {
    double least = fmin(refrigerant, water), ratio = fmin(least / fmax(refrigerant, water), 1 - 1e-6);
    double effectiveness = fmin(share * refrigerant / least, 0.99);
    return least * log((1 - ratio * effectiveness) / (1 - effectiveness)) / (1 - ratio);
}

#endif
