/* The balances of the evaporator, the intercooler and the condenser or gas cooler, and the PI controllers.

   Each vessel's temperature takes a backward Euler step together with its controller, so no tuning makes
   the integration unstable. Every flow of energy leaves one vessel as it enters the next. */
#include "cycle.h"

#include "components.h"
#include "cooler.h"

#define LONGEST_STEP_S 30.0
#define SETTLED_AFTER_S 604800.0
#define GAIN 1.0                 /* of both controllers: rated speeds for each band of error */
#define INTERMEDIATE_BAND_K 10.0 /* the low stage's band is the rated glide of the source */
#define FLOW_SWITCH 0.01         /* below this share of either rated flow the compressors stop */
/* Heat capacities of steel and charge, in kJ/K for each kW of rated heat. */
#define EVAPORATOR_MASS 3.0
#define INTERCOOLER_MASS 1.5
#define CONDENSER_MASS 3.0
#define COLDEST_WATER_C (-60.0)
#define HOTTEST_WATER_C 150.0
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
    double moved; /* how far the temperatures have moved in it */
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
    at.source_c = clip(v->source_in_c, COLDEST_WATER_C, HOTTEST_WATER_C);
    at.sink_c = clip(v->sink_in_c, COLDEST_WATER_C, HOTTEST_WATER_C);
    at.set_c = clip(v->source_out_set_c, COLDEST_WATER_C, HOTTEST_WATER_C);
    at.sink_liquid = curve(fluid_of(v), fluid_of(v)->liquid_kj_kg, at.sink_c);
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
    return fouled(clean, v->evaporator_wall_k_per_kw + v->fouling_k_per_kw);
}

static void warm(Cycle *cycle, Step *step, double *celsius, double change) {
    const Fluid *f = fluid_of(&cycle->v);
    if (!(*celsius + change >= f->lowest_c && *celsius + change <= f->highest_c)) cycle->v.in_range = 0;
    *celsius = clip(*celsius + change, f->lowest_c, f->highest_c);
    step->moved += fabs(change);
}

/* The low stage holds the source's outlet temperature. It lifts to `to_log_bar`; `feed` is an enthalpy. */
static void evaporate(Cycle *cycle, Step *step, double to_log_bar, double feed) {
    Variables *v = &cycle->v;
    State *s = &cycle->state;
    const Boundary *at = step->at;
    double effectiveness = phase_change(evaporator_conductance(cycle, at), at->source_flow);
    double difference = at->source_c - s->evaporation_c, band = v->rated_source_in_c - v->rated_source_out_c;
    double rated_kg_s = cycle->design.low_m3_s * drawn_kg_m3(v, step->low, to_log_bar);
    double latent = suction_kj_kg(v, step->low) - feed;
    if (!(latent > LEAST_LATENT_KJ_KG)) latent = LEAST_LATENT_KJ_KG, v->in_range = 0;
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
    double load = s->low_kg_s / cycle->design.low_kg_s;
    s->efficiency = v->efficiency_factor * cycle->design.efficiency * part_load(v, load, action.speed);
    warm(cycle, step, &s->evaporation_c, action.change);
}

/* The enthalpy of the liquid that leaves the subcooler. */
static double subcooled_kj_kg(const Cycle *cycle, const Step *step) {
    const Boundary *at = step->at;
    double most = step->high.liquid - at->sink_liquid, difference = step->high.celsius - at->sink_c;
    if (difference < 1e-6) return step->high.liquid;
    double conductance = cycle->v.cf_subcooler * cycle->design.subcooler * at->sink_scale;
    return step->high.liquid - most * counterflow(conductance, cycle->state.high_kg_s * most / difference, at->sink_flow);
}

/* The high stage holds the intermediate pressure. */
static void intercool(Cycle *cycle, Step *step, double low_discharge, double subcooled) {
    Variables *v = &cycle->v;
    State *s = &cycle->state;
    double set_c = v->intermediate_set_bar > 0 ? boiling_c(fluid_of(v), log(v->intermediate_set_bar))
                                               : intermediate_target_c(v, step->low, step->high);
    double rated_kg_s = cycle->design.high_m3_s * drawn_kg_m3(v, step->middle, step->high.log_bar);
    double latent = fmax(step->middle.vapour - subcooled, LEAST_LATENT_KJ_KG);
    Loop loop = {
        .inflow_kw = s->low_kg_s * (low_discharge - step->middle.liquid),
        .draw_kw = rated_kg_s * latent,
        .error = (s->intermediate_c - set_c) / INTERMEDIATE_BAND_K,
        .error_per_k = 1 / INTERMEDIATE_BAND_K,
        .integral_s = v->high_integral_s,
    };
    double holding = inertia(cycle, step, INTERCOOLER_MASS, loop.inflow_kw);
    Action action = control(step, loop, holding, &s->high_integral);
    s->high_kg_s = action.drawn_kw / latent;
    v->high_speed = action.speed;
    warm(cycle, step, &s->intermediate_c, action.change);
}

static double sink_k_per_kw(const Variables *v) { return v->condenser_wall_k_per_kw + v->condenser_fouling_k_per_kw; }

/* The sink passes the subcooler, the condenser and the desuperheater. */
static void condense(Cycle *cycle, Step *step, double discharge, double subcooled) {
    Variables *v = &cycle->v;
    const Design *d = &cycle->design;
    const Boundary *at = step->at;
    double kg_s = cycle->state.high_kg_s, per_kw = at->sink_flow > 1e-9 ? 1 / at->sink_flow : 0;
    double subcooling_kw = kg_s * (step->high.liquid - subcooled);
    double difference = step->high.celsius - at->sink_c - subcooling_kw * per_kw;
    /* The fouling is that of the whole exchanger, of whose heat and area this zone has a share. */
    double zone = clip((fmin(discharge, step->high.vapour) - step->high.liquid) / (discharge - subcooled), 0.2, 1);
    double clean = 1 / (v->cf_condenser * d->condenser * at->sink_scale);
    double effectiveness = phase_change(fouled(clean, sink_k_per_kw(v) / zone), at->sink_flow);

    double excess = fmax(discharge - step->high.vapour, 0), capacity = gas_kj_kg_k(fluid_of(v), step->high.celsius, excess);
    double share = counterflow(v->cf_desuperheater * d->desuperheater * at->sink_scale, kg_s * capacity, at->sink_flow);
    double desuperheating_kw = kg_s * clip(share * (excess + capacity * (1 - effectiveness) * difference), 0, excess);

    double conductance = effectiveness * at->sink_flow;
    double inflow_kw = kg_s * (discharge - step->high.liquid) - desuperheating_kw;
    double change = (inflow_kw - conductance * difference) / (inertia(cycle, step, CONDENSER_MASS, 0) + conductance);
    v->heat_kw = subcooling_kw + conductance * (difference + change) + desuperheating_kw;
    v->sink_out_c = at->sink_c + v->heat_kw * per_kw;
    v->discharge_c = step->high.celsius + excess / capacity;
    warm(cycle, step, &cycle->state.condensation_c, change);
}

/* Each of the three cycles takes one step, and returns the compressors' power on the gas. */
static double two_stages(Cycle *cycle, Step *step) {
    const Variables *v = &cycle->v;
    State *s = &cycle->state;
    step->middle = saturation(fluid_of(v), s->intermediate_c), step->high = saturation(fluid_of(v), s->condensation_c);
    evaporate(cycle, step, step->middle.log_bar, step->middle.liquid);
    double low_work = work_kj_kg(v, step->low, step->middle.log_bar, s->efficiency);
    double high_work = work_kj_kg(v, step->middle, step->high.log_bar, s->efficiency);
    double subcooled = subcooled_kj_kg(cycle, step);
    intercool(cycle, step, step->low.vapour + low_work, subcooled);
    condense(cycle, step, step->middle.vapour + high_work, subcooled);
    return s->low_kg_s * low_work + s->high_kg_s * high_work;
}

static double one_stage(Cycle *cycle, Step *step) {
    const Variables *v = &cycle->v;
    State *s = &cycle->state;
    step->high = saturation(fluid_of(v), s->condensation_c);
    double subcooled = subcooled_kj_kg(cycle, step);
    evaporate(cycle, step, step->high.log_bar, subcooled);
    double work = work_kj_kg(v, step->low, step->high.log_bar, s->efficiency);
    s->high_kg_s = s->low_kg_s;
    condense(cycle, step, suction_kj_kg(v, step->low) + work, subcooled);
    return s->low_kg_s * work;
}

/* The gas cooler stores no heat, and a valve holds its pressure. */
static double transcritical(Cycle *cycle, Step *step) {
    Variables *v = &cycle->v;
    State *s = &cycle->state;
    const Boundary *at = step->at;
    double best = v->discharge_ratio * best_bar(fluid_of(v), at->sink_c, s->sink_out_c, s->evaporation_c);
    Cooler c = cooler_at(fluid_of(v), v->discharge_set_bar > 0 ? v->discharge_set_bar : best, at->sink_c);
    double suction = suction_kj_kg(v, step->low), log_bar = log(c.bar), flow = fmax(at->sink_flow, 1e-9);
    double clean = 1 / (v->cf_condenser * cycle->design.condenser * at->sink_scale);
    c.in_kj_kg = suction + work_kj_kg(v, step->low, log_bar, s->efficiency);
    double rise_k = v->sink_out_set_c > 0 ? clip(v->sink_out_set_c - at->sink_c, 0, HOTTEST_WATER_C) : 0;
    double out = cooled_kj_kg(&c, s->low_kg_s, flow, rise_k, fouled(clean, sink_k_per_kw(v)));
    evaporate(cycle, step, log_bar, out);
    double work = work_kj_kg(v, step->low, log_bar, s->efficiency);
    v->heat_kw = s->low_kg_s * (suction + work - out);
    v->sink_out_c = at->sink_c + (rise_k > 0 ? rise_k : v->heat_kw / flow);
    v->discharge_c = gas_c(&c, suction + work), v->gas_cooler_out_c = gas_c(&c, out), v->condensation_bar = c.bar;
    step->moved += fabs(v->sink_out_c - s->sink_out_c) + fabs(v->gas_cooler_out_c - s->condensation_c);
    s->sink_out_c = v->sink_out_c, s->condensation_c = v->gas_cooler_out_c;
    return s->low_kg_s * work;
}

/* Returns how far the temperatures moved. */
static double take_step(Cycle *cycle, const Boundary *at, double seconds) {
    Variables *v = &cycle->v;
    Step step = {.seconds = seconds, .at = at, .low = saturation(fluid_of(v), cycle->state.evaporation_c)};
    v->in_range = 1;
    double shaft_kw = (is_transcritical(v) ? transcritical : v->stages > 1 ? two_stages : one_stage)(cycle, &step);
    double load = cycle->state.low_kg_s / cycle->design.low_kg_s;
    double fixed_kw = v->fixed_loss * v->rated_heat_kw / v->rated_cop * fmin(load / FLOW_SWITCH, 1);
    v->power_kw = shaft_kw / cycle->design.drive + fixed_kw;
    v->loss_kw = v->power_kw - shaft_kw;
    return step.moved;
}

static void report(Cycle *cycle) {
    Variables *v = &cycle->v;
    const State *s = &cycle->state;
    const Fluid *f = fluid_of(v);
    v->evaporation_bar = exp(curve(f, f->log_bar, s->evaporation_c));
    v->intermediate_bar = v->stages > 1 ? exp(curve(f, f->log_bar, s->intermediate_c)) : 0;
    if (!is_transcritical(v)) v->condensation_bar = exp(curve(f, f->log_bar, s->condensation_c));
    v->isentropic_efficiency = s->efficiency;
    v->evaporation_c = s->evaporation_c;
    v->cop = v->power_kw > 1e-9 ? v->heat_kw / v->power_kw : 0;
    v->stored_kwh = v->rated_heat_kw / 3600 *
                    (EVAPORATOR_MASS * s->evaporation_c + INTERCOOLER_MASS * s->intermediate_c +
                     CONDENSER_MASS * s->condensation_c * !is_transcritical(v));
}

/* The search starts from the inputs alone, so that a steady state never depends on what ran before. */
static State first_guess(const Cycle *cycle, const Boundary *at) {
    double cooling_kw = at->most_speed > 0 ? at->source_flow * fmax(at->source_c - at->set_c, 0) : 0;
    double load = fmin(cooling_kw / cycle->design.cooling_kw, at->most_speed);
    double rise = load > 0 ? load * cycle->v.rated_heat_kw / at->sink_flow : 0;
    State guess = {0};
    const Fluid *f = fluid_of(&cycle->v);
    double evaporation_c = load > 0 ? at->set_c - cycle->v.rated_approach_k : at->source_c;
    guess.evaporation_c = clip(evaporation_c, f->lowest_c, f->highest_c);
    guess.sink_out_c = at->sink_c + rise;
    guess.condensation_c = clip(guess.sink_out_c, f->lowest_c, f->highest_c);
    guess.intermediate_c = cycle->v.stages > 1 ? (guess.evaporation_c + guess.condensation_c) / 2 : 0;
    guess.efficiency = cycle->design.efficiency;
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
