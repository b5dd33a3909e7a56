/* Displacements, conductances and the efficiency with which the clean unit meets its rated point. */
#include <stddef.h>

#include "components.h"
#include "cycle.h"

#define CONDENSER_PINCH_K 2.0
#define SUBCOOLING_SHARE 0.8     /* of the way from condensation to the sink's inlet */
#define DESUPERHEATING_SHARE 0.8 /* of the way from discharge to the water that leaves the condenser */

#define LEAST_EFFICIENCY 0.55     /* a worse COP is put down to fans, pumps and defrosting, not to the gas */

static const char *rated_fault(const Variables *v) {
    if (v->rated_source_out_c >= v->rated_source_in_c) return "The rated source must leave colder than it enters.";
    if (v->rated_sink_out_c <= v->rated_sink_in_c) return "The rated sink must leave warmer than it enters.";
    if (v->rated_sink_out_c <= v->rated_source_out_c) return "The rated sink must leave warmer than the source.";
    return NULL;
}

/* Size for a guess of the condensation temperature and of the efficiency, and improve both guesses. */
static double size_at(const Variables *v, Design *d, double condensation_c, double *efficiency) {
    d->efficiency = fmax(*efficiency, LEAST_EFFICIENCY);
    d->drive = v->drive_efficiency * *efficiency / d->efficiency;
    d->cooling_kw = v->rated_heat_kw * fmax(1 - (1 - v->fixed_loss) * d->drive / v->rated_cop, 0.01);

    Saturation low = saturation(v->rated_source_out_c - v->rated_approach_k), high = saturation(condensation_c);
    Saturation middle = saturation(intermediate_target_c(v, low, high));
    double low_work = work_kj_kg(low, middle, d->efficiency), high_work = work_kj_kg(middle, high, d->efficiency);
    double most_subcooling = fmax(high.liquid - curve(LIQUID_KJ_KG, v->rated_sink_in_c), 1e-3);
    double liquid = high.liquid - SUBCOOLING_SHARE * most_subcooling;

    d->low_kg_s = d->cooling_kw / (low.vapour - middle.liquid);
    double high_kg_s = d->low_kg_s * (low.vapour + low_work - middle.liquid) / (middle.vapour - liquid);
    d->low_m3_s = d->low_kg_s / drawn_kg_m3(low, middle);
    d->high_m3_s = high_kg_s / drawn_kg_m3(middle, high);
    double shaft_kw = d->low_kg_s * low_work + high_kg_s * high_work;
    *efficiency = clip(*efficiency * sqrt(shaft_kw / (v->rated_heat_kw - d->cooling_kw)), 0.01, 100);

    double excess = fmax(middle.vapour + high_work - high.vapour, 1e-3);
    double gas_flow = high_kg_s * gas_kj_kg_k(condensation_c, excess);
    double liquid_flow = high_kg_s * most_subcooling / fmax(condensation_c - v->rated_sink_in_c, 1e-3);
    d->desuperheater = counterflow_conductance(DESUPERHEATING_SHARE, gas_flow, d->sink_flow);
    d->subcooler = counterflow_conductance(SUBCOOLING_SHARE, liquid_flow, d->sink_flow);

    double share = counterflow(d->desuperheater, gas_flow, d->sink_flow);
    double desuperheating_kw = fmin(share * (high_kg_s * excess + gas_flow * CONDENSER_PINCH_K), high_kg_s * excess);
    double condenser_in_c = v->rated_sink_in_c + high_kg_s * (high.liquid - liquid) / d->sink_flow;
    double condenser_out_c = v->rated_sink_out_c - desuperheating_kw / d->sink_flow;
    d->condenser = d->sink_flow * log1p(fmax(condenser_out_c - condenser_in_c, 1e-3) / CONDENSER_PINCH_K);
    return clip(condenser_out_c + CONDENSER_PINCH_K, v->rated_sink_in_c, HIGHEST_C);
}

const char *cycle_size(Cycle *cycle) {
    const Variables *v = &cycle->v;
    Design *d = &cycle->design;
    const char *fault = rated_fault(v);
    if (fault) return fault;

    d->sink_flow = v->rated_heat_kw / (v->rated_sink_out_c - v->rated_sink_in_c);
    double condensation_c = v->rated_sink_out_c, efficiency = 0.75, moved = 1;
    for (int round = 0; round < 500 && !(moved < 1e-11); round++) {
        double before = efficiency, change = size_at(v, d, condensation_c, &efficiency) - condensation_c;
        condensation_c += change;
        moved = fabs(change) + fabs(efficiency - before);
    }
    double glide = v->rated_source_in_c - v->rated_source_out_c;
    d->source_flow = d->cooling_kw / glide;
    d->evaporator = d->source_flow * log1p(glide / v->rated_approach_k);
    return moved < 1e-11 ? NULL : "No two-stage ammonia cycle meets the rated point.";
}
