/* A refrigerant's properties, in degrees Celsius, bar and kJ/kg. Beyond a fit's range its edge holds. */
#ifndef HPTWIN_FLUID_H
#define HPTWIN_FLUID_H

#include <math.h>

typedef struct {
    int rows, columns; /* powers of the first and of the second variable */
    const double *terms;
} Fit;

typedef struct {
    Fit kj_kg, log_kg_m3, work;
} Suction;

typedef struct {
    double lowest_c, highest_c, lowest_log_bar, highest_log_bar, most_superheat_kj_kg;
    Fit log_bar, boiling_c, liquid_kj_kg;
    Suction saturated, superheated;
    Fit superheat, cooler_c, best_bar; /* the last two are empty unless the cycle is transcritical */
} Fluid;

#include "fluids.h" /* written at build time from hptwin.fluids */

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

static inline double curve(const Fluid *f, Fit fit, double celsius) {
    return horner(fit.terms, fit.rows, scaled(celsius, f->lowest_c, f->highest_c));
}

static inline double surface(const Fluid *f, Fit fit, double celsius, double y) {
    double sum = 0, x = scaled(celsius, f->lowest_c, f->highest_c);
    for (int row = fit.rows; row--;) sum = sum * x + horner(fit.terms + row * fit.columns, fit.columns, y);
    return sum;
}

typedef struct {
    double celsius, log_bar, liquid, vapour;
} Saturation;

static inline Saturation saturation(const Fluid *f, double celsius) {
    Saturation at = {celsius, curve(f, f->log_bar, celsius), curve(f, f->liquid_kj_kg, celsius),
                     curve(f, f->saturated.kj_kg, celsius)};
    return at;
}

static inline double boiling_c(const Fluid *f, double log_bar) {
    return horner(f->boiling_c.terms, f->boiling_c.rows, scaled(log_bar, f->lowest_log_bar, f->highest_log_bar));
}

/* The fit covers only the ratios that end within the fluid's range, so beyond them it gets a floor. */
static inline double isentropic_kj_kg(const Fluid *f, const Suction *gas, double suction_c, double log_ratio) {
    return log_ratio * fmax(surface(f, gas->work, suction_c, scaled(log_ratio, 0, MOST_LOG_RATIO)), 1);
}

/* The mean heat capacity of gas between saturation and `excess` kJ/kg above it. */
static inline double gas_kj_kg_k(const Fluid *f, double saturation_c, double excess) {
    return 1 / fmax(surface(f, f->superheat, saturation_c, scaled(excess, 0, f->most_superheat_kj_kg)), 0.01);
}

#endif
