/* The gas cooler of a transcritical cycle: counterflow in segments, since the gas's heat capacity peaks in it. */
#ifndef HPTWIN_COOLER_H
#define HPTWIN_COOLER_H

#include "fluid.h"

#define SEGMENTS 12
#define MOST_TERMS 16

typedef struct {
    double bar, in_kj_kg, water_c;
    int count;
    double terms[MOST_TERMS]; /* temperature by enthalpy, at this pressure */
} Cooler;

static inline double best_bar(const Fluid *f, double sink_in_c, double sink_out_c, double evaporation_c) {
    const double *by = f->best_bar.terms;
    return by[0] + by[1] * sink_in_c + by[2] * sink_out_c + by[3] * evaporation_c;
}

static inline Cooler cooler_at(const Fluid *f, double bar, double water_c) {
    Cooler c = {clip(bar, LEAST_BAR, MOST_BAR), 0, water_c, f->cooler_c.columns, {0}};
    double x = scaled(c.bar, LEAST_BAR, MOST_BAR);
    for (int row = f->cooler_c.rows; row--;)
        for (int i = 0; i < c.count; i++) c.terms[i] = c.terms[i] * x + f->cooler_c.terms[row * c.count + i];
    return c;
}

static inline double gas_c(const Cooler *c, double kj_kg) {
    return horner(c->terms, c->count, scaled(kj_kg, LEAST_KJ_KG, MOST_KJ_KG));
}

typedef struct {
    double mean, least; /* the mean is negative where the two streams would cross */
} Difference;

/* How far the gas lies above the water, if it leaves with `out_kj_kg` and warms the water by `rise_k`. */
static inline Difference cooler_difference(const Cooler *c, double out_kj_kg, double rise_k) {
    double before = gas_c(c, out_kj_kg) - c->water_c, least = before, resistance = 0;
    for (int i = 1; i <= SEGMENTS; i++) {
        double share = (double)i / SEGMENTS;
        double here = gas_c(c, out_kj_kg + share * (c->in_kj_kg - out_kj_kg)) - c->water_c - share * rise_k;
        least = fmin(least, here);
        if (least > 0) resistance += fabs(here - before) > 1e-6 ? log(here / before) / (here - before) : 1 / here;
        before = here;
    }
    Difference found = {least > 0 && resistance > 0 ? SEGMENTS / resistance : fmin(least, 0), least};
    return found;
}

/* The gas's outlet enthalpy, by regula falsi with the Illinois rule. A `rise_k` above 0 replaces the flow. */
static inline double cooled_kj_kg(const Cooler *c, double kg_s, double flow, double rise_k, double conductance) {
    double ends[2] = {LEAST_KJ_KG, c->in_kj_kg}, spare[2] = {0, 0}, out = c->in_kj_kg;
    for (int round = 0, last = -1; round < 60; round++) {
        out = round < 2 ? ends[round] : (ends[0] * spare[1] - ends[1] * spare[0]) / (spare[1] - spare[0]);
        double heat_kw = kg_s * (c->in_kj_kg - out);
        double spare_k = cooler_difference(c, out, rise_k > 0 ? rise_k : heat_kw / flow).mean - heat_kw / conductance;
        int side = spare_k > 0;
        if (round < 2 ? side != round : fabs(spare_k) < 1e-8 || ends[1] - ends[0] < 1e-8) break;
        if (side == last) spare[!side] /= 2;
        ends[side] = out, spare[side] = spare_k, last = side;
    }
    return clip(out, LEAST_KJ_KG, fmax(c->in_kj_kg, LEAST_KJ_KG));
}

/* The outlet enthalpy at which the gas comes within `pinch_k` of the water, which it warms by `rise_k`. */
static inline double pinched_kj_kg(const Cooler *c, double rise_k, double pinch_k) {
    double low = LEAST_KJ_KG, high = c->in_kj_kg;
    for (int round = 0; round < 50; round++) {
        double middle = (low + high) / 2;
        *(cooler_difference(c, middle, rise_k).least > pinch_k ? &high : &low) = middle;
    }
    return high;
}

#endif
