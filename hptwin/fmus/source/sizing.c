/* Displacements, conductances and the efficiency with which the clean unit meets its rated point. */
#include <stddef.h>

#include "components.h"
#include "cooler.h"
#include "cycle.h"

#define CONDENSER_PINCH_K 2.0
#define COOLER_PINCH_K 3.0
#define COOLER_EFFICIENCY 0.68    /* a COP that needs less is put down to a smaller gas cooler, */
#define COOLER_LATENT_KJ_KG 60.0  /* as long as each kilogram still takes this from the source */
#define SUBCOOLING_SHARE 0.8     /* of the way from condensation to the sink's inlet */
#define ONE_STAGE_SUBCOOLING_K 5.0 /* at most */
#define DESUPERHEATING_SHARE 0.8 /* of the way from discharge to the water that leaves the condenser */

static const char *rated_fault(const Variables *v) {
    if (v->refrigerant != floor(v->refrigerant) || v->stages != floor(v->stages))
        return "refrigerant and stages must be whole numbers.";
    if (is_transcritical(v) && v->stages > 1) return "The transcritical cycle has one stage.";
    if (v->rated_source_out_c >= v->rated_source_in_c) return "The rated source must leave colder than it enters.";
    if (v->rated_sink_out_c <= v->rated_sink_in_c) return "The rated sink must leave warmer than it enters.";
    if (v->rated_sink_out_c <= v->rated_source_out_c) return "The rated sink must leave warmer than the source.";
    return NULL;
}

/* Size the low stage, which lifts to `to_log_bar` and is fed with `feed_kj_kg`. Returns its power on the gas. */
static double size_low_stage(const Variables *v, Design *d, Saturation low, double to_log_bar, double feed_kj_kg) {
    d->low_kg_s = d->cooling_kw / fmax(suction_kj_kg(v, low) - feed_kj_kg, LEAST_LATENT_KJ_KG);
    d->low_m3_s = d->low_kg_s / drawn_kg_m3(v, low, to_log_bar);
    return d->low_kg_s * work_kj_kg(v, low, to_log_bar, d->efficiency);
}

static double size_transcritical(const Variables *v, Design *d, Saturation low) {
    const Fluid *f = fluid_of(v);
    double bar = best_bar(f, v->rated_sink_in_c, v->rated_sink_out_c, low.celsius);
    double rise_k = v->rated_sink_out_c - v->rated_sink_in_c;
    Cooler c = cooler_at(f, bar, v->rated_sink_in_c);
    c.in_kj_kg = suction_kj_kg(v, low) + work_kj_kg(v, low, log(c.bar), d->efficiency);
    double latent = work_kj_kg(v, low, log(c.bar), COOLER_EFFICIENCY) * d->cooling_kw / (v->rated_heat_kw - d->cooling_kw);
    double out = fmax(pinched_kj_kg(&c, rise_k, COOLER_PINCH_K), suction_kj_kg(v, low) - fmax(latent, COOLER_LATENT_KJ_KG));
    d->condenser = v->rated_heat_kw / fmax(cooler_difference(&c, out, rise_k).mean, COOLER_PINCH_K);
    return size_low_stage(v, d, low, log(c.bar), out);
}

/* Size for a guess of the condensation temperature, and improve the guess. Returns the power on the gas. */
static double size_subcritical(const Variables *v, Design *d, Saturation low, double *condensation_c) {
    const Fluid *f = fluid_of(v);
    Saturation high = saturation(f, *condensation_c);
    double most_subcooling = fmax(high.liquid - curve(f, f->liquid_kj_kg, v->rated_sink_in_c), 1e-3);
    double above_k = fmax(high.celsius - v->rated_sink_in_c, 1e-3);
    double subcooling = v->stages > 1 ? SUBCOOLING_SHARE : fmin(SUBCOOLING_SHARE, ONE_STAGE_SUBCOOLING_K / above_k);
    double liquid = high.liquid - subcooling * most_subcooling, shaft_kw, kg_s, discharge;
    if (v->stages > 1) {
        Saturation middle = saturation(f, intermediate_target_c(v, low, high));
        double high_work = work_kj_kg(v, middle, high.log_bar, d->efficiency);
        shaft_kw = size_low_stage(v, d, low, middle.log_bar, middle.liquid);
        kg_s = (d->cooling_kw + shaft_kw) / fmax(middle.vapour - liquid, LEAST_LATENT_KJ_KG);
        d->high_m3_s = kg_s / drawn_kg_m3(v, middle, high.log_bar);
        shaft_kw += kg_s * high_work, discharge = middle.vapour + high_work;
    } else {
        shaft_kw = size_low_stage(v, d, low, high.log_bar, liquid);
        kg_s = d->low_kg_s, discharge = suction_kj_kg(v, low) + shaft_kw / kg_s;
    }

    double excess = fmax(discharge - high.vapour, 1e-3), gas_flow = kg_s * gas_kj_kg_k(f, high.celsius, excess);
    double liquid_flow = kg_s * most_subcooling / above_k;
    d->desuperheater = counterflow_conductance(DESUPERHEATING_SHARE, gas_flow, d->sink_flow);
    d->subcooler = counterflow_conductance(subcooling, liquid_flow, d->sink_flow);

    double share = counterflow(d->desuperheater, gas_flow, d->sink_flow);
    double desuperheating_kw = fmin(share * (kg_s * excess + gas_flow * CONDENSER_PINCH_K), kg_s * excess);
    double condenser_in_c = v->rated_sink_in_c + kg_s * (high.liquid - liquid) / d->sink_flow;
    double condenser_out_c = v->rated_sink_out_c - desuperheating_kw / d->sink_flow;
    d->condenser = d->sink_flow * log1p(fmax(condenser_out_c - condenser_in_c, 1e-3) / CONDENSER_PINCH_K);
    *condensation_c = clip(condenser_out_c + CONDENSER_PINCH_K, v->rated_sink_in_c, f->highest_c);
    return shaft_kw;
}

const char *cycle_size(Cycle *cycle) {
    const Variables *v = &cycle->v;
    Design *d = &cycle->design;
    const char *fault = rated_fault(v);
    if (fault) return fault;

    d->sink_flow = v->rated_heat_kw / (v->rated_sink_out_c - v->rated_sink_in_c);
    Saturation low = saturation(fluid_of(v), v->rated_source_out_c - v->rated_approach_k);
    double condensation_c = v->rated_sink_out_c, efficiency = 0.75, moved = 1;
    for (int round = 0; round < 500 && !(moved < 1e-11); round++) {
        d->efficiency = fmax(efficiency, v->least_efficiency);
        d->drive = v->drive_efficiency * efficiency / d->efficiency;
        d->cooling_kw = v->rated_heat_kw * fmax(1 - (1 - v->fixed_loss) * d->drive / v->rated_cop, 0.01);
        double before = efficiency, before_c = condensation_c;
        double shaft_kw = is_transcritical(v) ? size_transcritical(v, d, low) : size_subcritical(v, d, low, &condensation_c);
        efficiency = clip(efficiency * sqrt(shaft_kw / (v->rated_heat_kw - d->cooling_kw)), 0.01, 100);
        moved = fabs(condensation_c - before_c) + fabs(efficiency - before);
    }
    double glide = v->rated_source_in_c - v->rated_source_out_c;
    d->source_flow = d->cooling_kw / glide;
    d->evaporator = d->source_flow * log1p(glide / v->rated_approach_k);
    return moved < 1e-11 ? NULL : "No such cycle meets the rated point.";
}
