/* Ammonia's properties, in degrees Celsius, bar and kJ/kg. Beyond a fit's range its edge holds. */
#ifndef HPTWIN_AMMONIA_H
#define HPTWIN_AMMONIA_H

#include <math.h>

#include "ammonia_fits.h"

/* Not a number becomes `low`. */
static inline double clip(double x, double low, double high) { return x > low ? (x < high ? x : high) : low; }

static inline double scaled(double x, double low, double high) {
    return (2 * clip(x, low, high) - low - high) * (1 / (high - low));
}

static inline double horner(const double *terms, int count, double x) {
    double sum = 0;
    while (count--) sum = sum * x + terms[count];
    return sum;
}

static inline double curve(const double *terms, double celsius) {
    return horner(terms, CURVE_TERMS, scaled(celsius, LOWEST_C, HIGHEST_C));
}

static inline double surface(const double *terms, double celsius, double y) {
    double rows[SURFACE_TERMS];
    for (int i = 0; i < SURFACE_TERMS; i++) rows[i] = horner(terms + i * SURFACE_TERMS, SURFACE_TERMS, y);
    return horner(rows, SURFACE_TERMS, scaled(celsius, LOWEST_C, HIGHEST_C));
}

typedef struct {
    double celsius, log_bar, liquid, vapour;
} Saturation;

static inline Saturation saturation(double celsius) {
    Saturation at = {celsius, curve(LOG_BAR, celsius), curve(LIQUID_KJ_KG, celsius), curve(VAPOUR_KJ_KG, celsius)};
    return at;
}

static inline double vapour_kg_m3(double celsius) { return exp(curve(LOG_VAPOUR_KG_M3, celsius)); }

static inline double boiling_c(double log_bar) {
    return horner(BOILING_C, CURVE_TERMS, scaled(log_bar, LOWEST_LOG_BAR, HIGHEST_LOG_BAR));
}

/* The isentropic work of compressing saturated vapour by a pressure ratio. */
static inline double isentropic_kj_kg(double suction_c, double log_ratio) {
    return log_ratio * surface(COMPRESSION, suction_c, scaled(log_ratio, 0, MOST_LOG_RATIO));
}

/* The mean heat capacity of gas between saturation and `excess` kJ/kg above it. */
static inline double gas_kj_kg_k(double saturation_c, double excess) {
    return 1 / surface(SUPERHEAT, saturation_c, scaled(excess, 0, MOST_SUPERHEAT_KJ_KG));
}

#endif
