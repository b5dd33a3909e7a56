/* The balances of the evaporator, the intercooler and the condenser, and the two PI controllers.

   Each vessel's temperature takes a backward Euler step together with its controller, so no tuning makes
   the integration unstable. Every flow of energy leaves one vessel as it enters the next. */
#include "cycle.h"

#include "components.h"

#define LONGEST_STEP_S 30.0
#define SETTLED_AFTER_S 604800.0
#define GAIN 1.0                 /* of both controllers: rated speeds for each band of error */
#define INTERMEDIATE_BAND_K 10.0 /* the low stage's band is the rated glide of the source */
#define FLOW_SWITCH 0.01         /* below this share of either rated flow the compressors stop */
/* Heat capacities of steel and charge, in kJ/K for each kW of rated heat. */
#define EVAPORATOR_MASS 3.0
#define INTERCOOLER_MASS 1.5
#define CONDENSER_MASS 3.0
#define DENSITY_PER_K 0.05       /* about how fast a compressor's draw rises with suction temperature */

/* The inputs, held to their range, and what depends on them alone. */
typedef struct {
    double source_flow, source_c, sink_flow, sink_c, set_c, sink_liquid;
    double water_resistance, sink_scale, most_speed;
} Boundary;

/* One step in time, or with `seconds` zero one round of the search for the steady state. */
typedef struct {
    double seconds;
    const Boundary *at;
    Saturation low, middle, high;
} Step;

/* A vessel whose temperature a compressor controls. */
typedef struct {
    double inflow_kw, conductance; /* the inflow now, and how it falls as the vessel warms */
    double draw_kw;                /* what the compressor takes at rated speed */
    double error, error_per_k;     /* in bands */
    double integral_s;
} Loop;

static Boundary boundary(const Cycle *cycle) {
    const Variables *v = &cycle->v;
    const Design *d = &cycle->design;
    Boundary at;
    at.source_flow = clip(v->source_flow_m3h * WATER_KW_K_PER_M3H, 0, 100 * d->source_flow);
    at.sink_flow = clip(v->sink_flow_m3h * WATER_KW_K_PER_M3H, 0, 100 * d->sink_flow);
    at.source_c = clip(v->source_in_c, LOWEST_C, HIGHEST_C);
    at.sink_c = clip(v->sink_in_c, LOWEST_C, HIGHEST_C);
    at.set_c = clip(v->source_out_set_c, LOWEST_C, HIGHEST_C);
    at.sink_liquid = curve(LIQUID_KJ_KG, at.sink_c);
    double source = at.source_flow / d->source_flow, sink = at.sink_flow / d->sink_flow;
    at.water_resistance = v->water_share * pow(fmax(source, FLOW_SWITCH), -v->water_exponent);
    at.sink_scale = pow(fmax(sink, FLOW_SWITCH), v->sink_exponent);
    at.most_speed = source < FLOW_SWITCH || sink < FLOW_SWITCH ? 0 : v->max_speed;
    return at;
}

/* A vessel's resistance to change in kW/K. In the steady search it is the compressor's rising draw. */
static double inertia(const Cycle *cycle, const Step *step, double mass, double flow_kw) {
    if (step->seconds > 0) return mass * cycle->v.rated_heat_kw / step->seconds;
    return DENSITY_PER_K * fmax(flow_kw, 1e-3 * cycle->v.rated_heat_kw);
}

typedef struct {
    double speed, drawn_kw, change; /* the last is the vessel's warming */
} Action;

/* Solve a vessel's balance and its PI law together. */
static Action control(const Step *step, Loop loop, double inertia_kw_k, double *integral) {
    double gain = GAIN * (step->seconds > 0 ? 1 + step->seconds / loop.integral_s : 1e12);
    double holding = inertia_kw_k + loop.conductance, most = step->at->most_speed;
    double free_change = (loop.inflow_kw - loop.draw_kw * (*integral + gain * loop.error)) /
                         (holding + loop.draw_kw * gain * loop.error_per_k);
    double speed = clip((loop.inflow_kw - holding * free_change) / loop.draw_kw, 0, most);
    Action action = {speed, loop.draw_kw * speed, (loop.inflow_kw - loop.draw_kw * speed) / holding};
    *integral = clip(speed - GAIN * (loop.error + loop.error_per_k * action.change), 0, most); /* no wind-up */
    if (step->seconds == 0 && speed > 0) action.drawn_kw = fmax(action.drawn_kw + inertia_kw_k * action.change, 0);
    return action;
}

/* The water film, the boiling film and the fouling lie in series. */
static double evaporator_conductance(const Cycle *cycle, const Boundary *at) {
    const Variables *v = &cycle->v;
    double load = fmax(cycle->state.low_kg_s / cycle->design.low_kg_s, LEAST_LOAD);
    double films = at->water_resistance + (1 - v->water_share) * pow(load, -v->boiling_exponent);
    double clean = films / (v->cf_evaporator * cycle->design.evaporator);
    return 1 / fmax(clean + v->fouling_k_per_kw, 0.01 * clean);
}

/* The low stage holds the source's outlet temperature. Returns the evaporator's warming. */
static double evaporate(Cycle *cycle, const Step *step) {
    Variables *v = &cycle->v;
    State *s = &cycle->state;
    const Boundary *at = step->at;
    double effectiveness = phase_change(evaporator_conductance(cycle, at), at->source_flow);
    double difference = at->source_c - s->evaporation_c, band = v->rated_source_in_c - v->rated_source_out_c;
    double rated_kg_s = cycle->design.low_m3_s * drawn_kg_m3(step->low, step->middle);
    double latent = step->low.vapour - step->middle.liquid;
    Loop loop = {
        .inflow_kw = effectiveness * at->source_flow * difference,
        .conductance = effectiveness * at->source_flow,
        .draw_kw = rated_kg_s * latent,
        .error = (at->source_c - effectiveness * difference - at->set_c) / band,
        .error_per_k = effectiveness / band,
        .integral_s = v->low_integral_s,
    };
    double holding = inertia(cycle, step, EVAPORATOR_MASS, s->low_kg_s * latent);
    Action action = control(step, loop, holding, &s->low_integral);
    s->low_kg_s = action.drawn_kw / latent;
    v->low_speed = action.speed;
    v->source_out_c = at->source_c - effectiveness * (difference - action.change);
    v->cooling_kw = loop.conductance * (difference - action.change);
    return action.change;
}

/* The enthalpy of the liquid that leaves the subcooler. */
static double subcooled_kj_kg(const Cycle *cycle, const Step *step) {
    const Boundary *at = step->at;
    double most = step->high.liquid - at->sink_liquid, difference = step->high.celsius - at->sink_c;
    if (difference < 1e-6) return step->high.liquid;
    double conductance = cycle->v.cf_subcooler * cycle->design.subcooler * at->sink_scale;
    return step->high.liquid - most * counterflow(conductance, cycle->state.high_kg_s * most / difference, at->sink_flow);
}

/* The high stage holds the intermediate pressure. Returns the intercooler's warming. */
static double intercool(Cycle *cycle, const Step *step, double low_discharge, double subcooled) {
    Variables *v = &cycle->v;
    State *s = &cycle->state;
    double set_c = v->intermediate_set_bar > 0 ? boiling_c(log(v->intermediate_set_bar))
                                               : intermediate_target_c(v, step->low, step->high);
    double rated_kg_s = cycle->design.high_m3_s * drawn_kg_m3(step->middle, step->high);
    Loop loop = {
        .inflow_kw = s->low_kg_s * (low_discharge - step->middle.liquid),
        .draw_kw = rated_kg_s * (step->middle.vapour - subcooled),
        .error = (s->intermediate_c - set_c) / INTERMEDIATE_BAND_K,
        .error_per_k = 1 / INTERMEDIATE_BAND_K,
        .integral_s = v->high_integral_s,
    };
    double holding = inertia(cycle, step, INTERCOOLER_MASS, loop.inflow_kw);
    Action action = control(step, loop, holding, &s->high_integral);
    s->high_kg_s = action.drawn_kw / (step->middle.vapour - subcooled);
    v->high_speed = action.speed;
    return action.change;
}

/* The sink passes the subcooler, the condenser and the desuperheater. Returns the condenser's warming. */
static double condense(Cycle *cycle, const Step *step, double discharge, double subcooled) {
    Variables *v = &cycle->v;
    const Design *d = &cycle->design;
    const Boundary *at = step->at;
    double kg_s = cycle->state.high_kg_s, per_kw = at->sink_flow > 1e-9 ? 1 / at->sink_flow : 0;
    double subcooling_kw = kg_s * (step->high.liquid - subcooled);
    double difference = step->high.celsius - at->sink_c - subcooling_kw * per_kw;
    double effectiveness = phase_change(v->cf_condenser * d->condenser * at->sink_scale, at->sink_flow);

    double excess = fmax(discharge - step->high.vapour, 0), capacity = gas_kj_kg_k(step->high.celsius, excess);
    double share = counterflow(v->cf_desuperheater * d->desuperheater * at->sink_scale, kg_s * capacity, at->sink_flow);
    double desuperheating_kw = kg_s * clip(share * (excess + capacity * (1 - effectiveness) * difference), 0, excess);

    double conductance = effectiveness * at->sink_flow;
    double inflow_kw = kg_s * (discharge - step->high.liquid) - desuperheating_kw;
    double change = (inflow_kw - conductance * difference) / (inertia(cycle, step, CONDENSER_MASS, 0) + conductance);
    v->heat_kw = subcooling_kw + conductance * (difference + change) + desuperheating_kw;
    v->sink_out_c = at->sink_c + v->heat_kw * per_kw;
    v->discharge_c = step->high.celsius + excess / capacity;
    return change;
}

static double warm(Cycle *cycle, double *celsius, double change) {
    if (!(*celsius + change >= LOWEST_C && *celsius + change <= HIGHEST_C)) cycle->v.in_range = 0;
    *celsius = clip(*celsius + change, LOWEST_C, HIGHEST_C);
    return fabs(change);
}

/* Returns how far the three temperatures moved. */
static double take_step(Cycle *cycle, const Boundary *at, double seconds) {
    Variables *v = &cycle->v;
    State *s = &cycle->state;
    Step step = {seconds, at, saturation(s->evaporation_c), saturation(s->intermediate_c), saturation(s->condensation_c)};
    v->in_range = 1;
    double moved = warm(cycle, &s->evaporation_c, evaporate(cycle, &step));

    double load = s->low_kg_s / cycle->design.low_kg_s;
    double efficiency = v->efficiency_factor * cycle->design.efficiency * part_load(v, load, v->low_speed);
    double low_work = work_kj_kg(step.low, step.middle, efficiency);
    double high_work = work_kj_kg(step.middle, step.high, efficiency), subcooled = subcooled_kj_kg(cycle, &step);
    moved += warm(cycle, &s->intermediate_c, intercool(cycle, &step, step.low.vapour + low_work, subcooled));
    moved += warm(cycle, &s->condensation_c, condense(cycle, &step, step.middle.vapour + high_work, subcooled));

    double shaft_kw = s->low_kg_s * low_work + s->high_kg_s * high_work;
    double fixed_kw = v->fixed_loss * v->rated_heat_kw / v->rated_cop * fmin(load / FLOW_SWITCH, 1);
    v->power_kw = shaft_kw / cycle->design.drive + fixed_kw;
    v->loss_kw = v->power_kw - shaft_kw;
    v->isentropic_efficiency = efficiency;
    return moved;
}

static void report(Cycle *cycle) {
    Variables *v = &cycle->v;
    const State *s = &cycle->state;
    v->evaporation_bar = exp(curve(LOG_BAR, s->evaporation_c));
    v->intermediate_bar = exp(curve(LOG_BAR, s->intermediate_c));
    v->condensation_bar = exp(curve(LOG_BAR, s->condensation_c));
    v->evaporation_c = s->evaporation_c;
    v->cop = v->power_kw > 1e-9 ? v->heat_kw / v->power_kw : 0;
    v->stored_kwh = v->rated_heat_kw / 3600 *
                    (EVAPORATOR_MASS * s->evaporation_c + INTERCOOLER_MASS * s->intermediate_c +
                     CONDENSER_MASS * s->condensation_c);
}

/* The search starts from the inputs alone, so that a steady state never depends on what ran before. */
static State first_guess(const Cycle *cycle, const Boundary *at) {
    double cooling_kw = at->most_speed > 0 ? at->source_flow * fmax(at->source_c - at->set_c, 0) : 0;
    double load = fmin(cooling_kw / cycle->design.cooling_kw, at->most_speed);
    double rise = load > 0 ? load * cycle->v.rated_heat_kw / at->sink_flow : 0;
    State guess = {0};
    guess.evaporation_c = load > 0 ? fmax(at->set_c - cycle->v.rated_approach_k, LOWEST_C) : at->source_c;
    guess.condensation_c = fmin(at->sink_c + rise, HIGHEST_C);
    guess.intermediate_c = (guess.evaporation_c + guess.condensation_c) / 2;
    guess.low_kg_s = guess.high_kg_s = load * cycle->design.low_kg_s;
    return guess;
}

void cycle_settle(Cycle *cycle) {
    Boundary at = boundary(cycle);
    cycle->state = first_guess(cycle, &at);
    int rounds = 300;
    while (rounds && take_step(cycle, &at, 0) > 1e-6) rounds--;
    if (!rounds) cycle->v.in_range = 0;
    report(cycle);
}

void cycle_advance(Cycle *cycle, double seconds) {
    if (seconds > SETTLED_AFTER_S) {
        cycle_settle(cycle);
    } else if (seconds > 1e-9) {
        Boundary at = boundary(cycle);
        int steps = (int)ceil(seconds / LONGEST_STEP_S * (1 - 1e-9));
        for (int i = 0; i < steps; i++) take_step(cycle, &at, seconds / steps);
        report(cycle);
    }
}
