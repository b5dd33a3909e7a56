/* The laws of single components, shared by the sizing and the simulation. */
#ifndef HPTWIN_COMPONENTS_H
#define HPTWIN_COMPONENTS_H

#include "fluid.h"
#include "variables.h"

#define WATER_KW_K_PER_M3H (998.0 * 4.18 / 3600)
#define CLEARANCE 0.04      /* of the swept volume */
#define POLYTROPIC 1.3      /* exponent of the gas that expands again from the clearance */
#define BEST_LOG_RATIO 1.1  /* a reciprocating compressor does best near a pressure ratio of 3 */
#define LEAST_LOG_RATIO 0.2 /* the valves need a pressure difference, however small the lift */
#define LEAST_LOAD 0.03     /* the part-load laws hold their value below this */
#define LEAST_LATENT_KJ_KG 10.0

static inline const Fluid *fluid_of(const Variables *v) { return FLUIDS + (int)clip(v->refrigerant, 0, FLUID_COUNT - 1); }

static inline int is_transcritical(const Variables *v) { return fluid_of(v)->cooler_c.rows > 0; }

/* Two stages draw from flooded vessels, and a single one from a dry-expansion evaporator. */
static inline const Suction *suction_of(const Variables *v) {
    return v->stages > 1 ? &fluid_of(v)->saturated : &fluid_of(v)->superheated;
}

static inline double suction_kj_kg(const Variables *v, Saturation from) {
    return v->stages > 1 ? from.vapour : curve(fluid_of(v), suction_of(v)->kj_kg, from.celsius);
}

static inline double stage_log_ratio(Saturation from, double to_log_bar) {
    return fmax(to_log_bar - from.log_bar, LEAST_LOG_RATIO);
}

/* The mass that a stage draws for each cubic metre that it sweeps. */
static inline double drawn_kg_m3(const Variables *v, Saturation from, double to_log_bar) {
    double volumetric = 1 - CLEARANCE * (exp(stage_log_ratio(from, to_log_bar) / POLYTROPIC) - 1);
    return fmax(volumetric, 0.1) * exp(curve(fluid_of(v), suction_of(v)->log_kg_m3, from.celsius));
}

/* A stage's work on the gas, where `efficiency` is its isentropic efficiency at the best pressure ratio. */
static inline double work_kj_kg(const Variables *v, Saturation from, double to_log_bar, double efficiency) {
    double log_ratio = stage_log_ratio(from, to_log_bar), off = log_ratio - BEST_LOG_RATIO;
    double isentropic = isentropic_kj_kg(fluid_of(v), suction_of(v), from.celsius, log_ratio);
    return isentropic * (1 + v->ratio_loss * off * off) / efficiency;
}

/* Efficiency as a share of that at the rated point: friction weighs at low duty, the valves at high.
   Mass flow and speed part ways when suction pressure falls, and machines differ in which they follow. */
static inline double part_load(const Variables *v, double mass_flow, double speed) {
    double duty = clip(mass_flow + v->speed_share * (speed - mass_flow), LEAST_LOAD, 2);
    return (1 + v->friction_loss + v->valve_loss) / (1 + v->friction_loss / duty + v->valve_loss * duty * duty);
}

static inline double intermediate_target_c(const Variables *v, Saturation low, Saturation high) {
    return boiling_c(fluid_of(v), (low.log_bar + high.log_bar) / 2 + log(v->intermediate_ratio));
}

/* A conductance with a resistance in series, which may be negative. */
static inline double fouled(double clean_k_per_kw, double fouling_k_per_kw) {
    return 1 / fmax(clean_k_per_kw + fouling_k_per_kw, 0.01 * clean_k_per_kw);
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
