"""Draw small samples for every model, and fit them without ssfit.

Run this file to write the records to ``../simulated/`` and the fits to ``simulated.json``. Each
log-likelihood is written from the model's definition, and takes the records and the parameters.
"""

import json
from functools import partial
from pathlib import Path

import numdifftools
import numpy as np
import pandas as pd
from scipy import integrate, optimize, special, stats

HERE = Path(__file__).parent


def weibull(shape, scale):
    return stats.weibull_min(shape, scale=scale)


def lognormal(mu, sigma):
    return stats.lognorm(sigma, scale=np.exp(mu))


def hazard(law, time):
    return law.pdf(time) / law.sf(time)


def watched(life, end):
    return pd.DataFrame({"time": np.minimum(life, end).round(3), "failed": 1 * (life < end)})


def right_censored(rows, law):
    return np.where(rows.failed, law.logpdf(rows.time), law.logsf(rows.time)).sum()


# Failure times alone


def draw_field_lives(rng):
    """A third enter late, half are only inspected, and equal rows are grouped."""
    life, entry = weibull(2.5, 10).rvs(150, rng), rng.choice([0, 0, 4], 150)
    inspected = rng.random(150) < 0.5
    lower = np.where(inspected, 2 * np.floor(life / 2), life.round(2))
    upper = np.where(life < 12, lower + 2 * inspected, np.inf)
    rows = pd.DataFrame({"lower": np.minimum(lower, 12), "upper": upper, "entry": entry})
    return rows[life > entry].value_counts().sort_index().reset_index(name="frequency")


def field_lives(family, rows, *params):
    law, lower = family(*params), np.where(rows.lower > 0, rows.lower, -np.inf)
    chance = np.where(lower == rows.upper, law.pdf(lower), law.sf(lower) - law.sf(rows.upper))
    return rows.frequency @ np.log(chance / np.where(rows.entry > 0, law.sf(rows.entry), 1))


def draw_two_causes(rng):
    """One failure in five has no recorded cause."""
    lives = np.array([rng.exponential(30, 100), weibull(3, 20).rvs(100, rng)])
    rows = watched(lives.min(axis=0), 22)
    known = (rows.failed == 1) & (rng.random(100) < 0.8)
    return rows.assign(cause=np.where(known, np.array(["seal", "motor"])[lives.argmin(axis=0)], ""))


def two_causes(rows, seal_scale, motor_shape, motor_scale):
    seal, motor = stats.expon(scale=seal_scale), weibull(motor_shape, motor_scale)
    rate = (rows.cause != "motor") * hazard(seal, rows.time)
    rate += (rows.cause != "seal") * hazard(motor, rows.time)
    return (seal.logsf(rows.time) + motor.logsf(rows.time) + rows.failed * np.log(rate)).sum()


def draw_limited(rng):
    return watched(np.where(rng.random(120) < 0.4, weibull(2, 6).rvs(120, rng), np.inf), 12)


def limited(rows, shape, scale, fraction):
    law = weibull(shape, scale)
    density, working = fraction * law.pdf(rows.time), 1 - fraction * law.cdf(rows.time)
    return np.log(np.where(rows.failed, density, working)).sum()


def draw_shifted(rng):
    return watched(20 + weibull(3, 10).rvs(120, rng), 33)


def shifted(rows, shape, scale, location):
    return right_censored(rows, stats.weibull_min(shape, location, scale))


def draw_mixture(rng):
    weak, strong = weibull(2, 5).rvs(120, rng), lognormal(3.5, 0.2).rvs(120, rng)
    return watched(np.where(rng.random(120) < 0.3, weak, strong), 40)


def mixture(rows, shape, scale, mu, sigma, weight):
    time, parts = rows.time, [(weight, weibull(shape, scale)), (1 - weight, lognormal(mu, sigma))]
    chance = sum(w * np.where(rows.failed, law.pdf(time), law.sf(time)) for w, law in parts)
    return np.log(chance).sum()


# Covariates


def arrhenius(celsius):
    return 11604.518 / (celsius + 273.15)


def draw_oven(rng):
    celsius = np.repeat([80, 100, 120], 20)
    life = lognormal(-11 + 0.6 * arrhenius(celsius), 0.5).rvs(60, rng)
    return watched(life, 6000).assign(celsius=celsius)


def oven(rows, intercept, energy, sigma):
    return right_censored(rows, lognormal(intercept + energy * arrhenius(rows.celsius), sigma))


def draw_two_sites(rng):
    load, site = np.repeat([1, 2, 4], 30), np.tile(["north", "south"], 45)
    life = weibull(2, np.exp(4 - np.log(load) + 0.5 * (site == "south"))).rvs(90, rng)
    return watched(life, 70).assign(load=load, site=site)


def two_sites(rows, shape, intercept, power, south):
    log_scale = intercept + power * np.log(rows.load) + south * (rows.site == "south")
    return right_censored(rows, weibull(shape, np.exp(log_scale)))


# Shocks. A unit is the times of its shocks, its last age, and whether it failed then.


def steady_shocks(rng, rate, end):
    return np.sort(rng.uniform(0, end, rng.poisson(rate * end)))


def ended(times, life, end):
    age = min(life, end)
    return times[times <= age], age, life < end


def first(times):
    return times.min(initial=np.inf)


def as_totals(units, modes=True):
    def mode(times, age, failed):
        if failed and modes:
            return "shock" if age in times else "wear"
        return "failed" if failed else "censored"

    rows = [(round(age, 4), len(times), mode(times, age, failed)) for times, age, failed in units]
    return pd.DataFrame(rows, columns=["time", "shocks", "mode"])


def as_history(units):
    rows = []
    for unit, (times, age, failed) in enumerate(units):
        rows += [(unit, time, "shock") for time in times]
        rows.append((unit, age, "failed" if failed else "censored"))
    return pd.DataFrame(rows, columns=["unit", "time", "event"]).round(4)


def units_of(history):
    for _, rows in history.groupby("unit"):
        *times, age = rows.time
        yield np.array(times), age, rows.event.iloc[-1] == "failed"


def negative_binomial(count, mean, dispersion):
    return stats.nbinom.logpmf(count, 1 / dispersion, 1 / (1 + dispersion * mean))


def mixed_poisson_times(times, age, rate, dispersion):
    """Given their number n, the ordered times have the density n! / age^n."""
    n = len(times)
    return negative_binomial(n, rate * age, dispersion) + special.gammaln(n + 1) - n * np.log(age)


def draw_arrivals(shocks, rng):
    return as_history(ended(shocks(rng), np.inf, end) for end in rng.uniform(6, 12, 20))


def arrivals(one_unit, rows, *params):
    return sum(one_unit(times, age, *params) for times, age, _ in units_of(rows))


def poisson_times(times, age, rate):
    return len(times) * np.log(rate) - rate * age


def power_law_times(times, age, rate, exponent):
    intensity = rate * exponent * (rate * times) ** (exponent - 1)
    return np.log(intensity).sum() - (rate * age) ** exponent


def renewal_times(times, age, shape, scale):
    *gaps, last = np.diff(times, prepend=0, append=age)
    law = stats.weibull_min
    return law.logpdf(gaps, shape, scale=scale).sum() + law.logsf(last, shape, scale=scale)


def below(strength, count, scale):
    """The chance that so many exponential damages add up to less than the strength."""
    return stats.poisson.sf(count - 1, strength / scale)


def draw_background(rng):
    units = []
    for _ in range(150):
        times = steady_shocks(rng, 0.4 * rng.gamma(2, 0.5), 15)
        broken = first(times[rng.exponential(0.2, times.size).cumsum() >= 1])
        units.append(ended(times, min(broken, 20 * rng.weibull(1.5)), 15))
    return as_totals(units, modes=False)


def background(rows, rate, dispersion, damage, shape, scale):
    time, n, other = rows.time, rows.shocks, weibull(shape, scale)
    working = below(1, n, damage)
    failing = working * hazard(other, time) + (below(1, n - 1, damage) - working) * n / time
    chance = np.where(rows["mode"] == "failed", failing, working) * other.sf(time)
    return (np.log(chance) + negative_binomial(n, rate * time, dispersion)).sum()


def sudden_failure(rng, times, jump):
    """Each shock adds an exponential amount to the hazard, and so starts a clock of its own."""
    return first(times + rng.exponential(1 / rng.exponential(jump, times.size)))


def draw_jumps(recorded, rng):
    units = []
    for _ in range(120):
        times = steady_shocks(rng, 0.3 * rng.gamma(1, 1), 12)
        units.append(ended(times, min(sudden_failure(rng, times, 0.08), 18 * rng.weibull(1.5)), 12))
    return recorded(units)


def jumps_from_totals(rows, rate, dispersion, jump, shape, scale):
    # A shock u ago has been survived with the chance 1 / (1 + jump u), and u is uniform.
    time, n, other = rows.time, rows.shocks, weibull(shape, scale)
    survived = np.log1p(jump * time) / (jump * time)
    added = n * jump / (1 + jump * time) / survived
    failing = (rows["mode"] == "failed") * np.log(added + hazard(other, time))
    counts = negative_binomial(n, rate * time, dispersion)
    return (counts + n * np.log(survived) + other.logsf(time) + failing).sum()


def jumps_from_times(rows, rate, dispersion, jump, shape, scale):
    total = 0
    for times, age, failed in units_of(rows):
        survived, other = 1 / (1 + jump * (age - times)), (age / scale) ** shape
        total += mixed_poisson_times(times, age, rate, dispersion) + np.log(survived).sum() - other
        total += failed * np.log(jump * survived.sum() + shape * other / age)
    return total


def draw_mixed(rng):
    units = []
    for _ in range(150):
        times = steady_shocks(rng, 0.6, 12)
        soft = rng.exponential(1, times.size).cumsum() > 6
        fatal = rng.random(times.size) < 0.06
        units.append(ended(times, min(first(times[soft | fatal]), rng.exponential(40)), 12))
    return as_totals(units)


def mixed(rows, rate, damage, fatal, own_hazard):
    time, n = rows.time, rows.shocks
    before, after = (below(6, k, damage) * (1 - fatal) ** k for k in (n - 1, n))
    modes = [rows["mode"] == "shock", rows["mode"] == "wear"]
    chance = np.select(modes, [(before - after) * n / time, after * own_hazard], after)
    return (np.log(chance) - own_hazard * time + stats.poisson.logpmf(n, rate * time)).sum()


def struck(rng):
    times = steady_shocks(rng, 2, 14)
    return times, first(times[rng.exponential(1, times.size) >= 6 * np.exp(-0.08 * times)])


def fatal_time(time, damage, fading):
    """The integral from 0 of the chance that a shock is fatal, exp(-strength / damage)."""
    return (special.exp1(6 * np.exp(-fading * time) / damage) - special.exp1(6 / damage)) / fading


def draw_extreme(rng):
    return as_totals(ended(*struck(rng), 14) for _ in range(80))


def extreme(rows, damage, fading, rate):
    # The fatal and the harmless shocks are independent Poisson processes.
    failed, fatal = rows["mode"] == "shock", rate * fatal_time(rows.time, damage, fading)
    harmless = stats.poisson.logpmf(rows.shocks - failed, rate * rows.time - fatal)
    last = np.log(rate) - 6 * np.exp(-fading * rows.time) / damage
    return (harmless - fatal + failed * last).sum()


def draw_extreme_inspected(rng):
    rows = []
    for unit in range(60):
        times, life = struck(rng)
        for age in (3.5, 7, 10.5, 14):
            rows.append((unit, age, (times <= age).sum(), int(life <= age)))
            if life <= age:
                break
    return pd.DataFrame(rows, columns=["unit", "time", "shocks", "failed"])


def extreme_inspected(rows, damage, fading, rate):
    new = rows.shocks - rows.groupby("unit").shocks.shift(fill_value=0)
    fatal = fatal_time(rows.time, damage, fading) - fatal_time(rows.time - 3.5, damage, fading)
    survived = (1 - fatal / 3.5) ** new
    outcome = np.log(np.where(rows.failed, 1 - survived, survived))
    return (stats.poisson.logpmf(new, rate * 3.5) + outcome).sum()


def draw_log(rng):
    """Only shocks of size 1 or more are recorded."""
    rows = [
        (unit, time, end)
        for unit, end in enumerate([20, 30, 40])
        for time in steady_shocks(rng, 2, end)
    ]
    rows = pd.DataFrame(rows, columns=["unit", "time", "end"])
    rows = rows.assign(size=lognormal(0.5, 0.7).rvs(len(rows), rng), threshold=1).round(3)
    return rows[rows["size"] >= 1]


def shock_log(family, rows, a, b, rate):
    law, watch = family(a, b), rows.groupby("unit").end.first().sum()
    return (np.log(rate) + law.logpdf(rows["size"])).sum() - rate * watch * law.sf(1)


# Wear. All units are read at the same ages, and start from 0 unless a path says otherwise.

AGES, UNITS = np.array([1, 2, 3.5, 5, 6, 8]), 15


def as_readings(levels):
    unit, age = np.arange(UNITS).repeat(AGES.size), np.tile(AGES, UNITS)
    return pd.DataFrame({"unit": unit, "time": age, "level": levels.ravel().round(4)})


def levels_of(rows):
    return rows.level.to_numpy().reshape(UNITS, -1)


def steps_of(rows):
    return np.diff(levels_of(rows), prepend=0)


def spans(exponent=1, speed=1):
    return np.diff((speed * AGES) ** exponent, prepend=0)


def gamma_steps(shape, scale, exponent=1):
    return stats.gamma(shape * spans(exponent), scale=scale)


def inverse_gaussian_steps(drift, shape):
    mean, form = drift * spans(), shape * spans() ** 2
    return stats.invgauss(mean / form, scale=form)


def wiener_steps(drift, sigma, exponent=1, speed=1):
    span = spans(exponent, speed)
    return stats.norm(drift * span, sigma * np.sqrt(span))


def draw_process(law, rng):
    return as_readings(law.rvs((UNITS, AGES.size), rng).cumsum(axis=1))


def process(steps, rows, *params):
    return steps(*params).logpdf(steps_of(rows)).sum()


LOADS = np.repeat([1, 2, 4], UNITS // 3)


def loaded_steps(drift, sigma, exponent, power):
    return wiener_steps(drift, sigma, exponent, speed=LOADS[:, None] ** power)


def draw_loaded(rng):
    rows = draw_process(loaded_steps(1, 0.3, 0.7, 0.8), rng)
    return rows.assign(load=LOADS.repeat(AGES.size))


def draw_random_drift(rng):
    return draw_process(wiener_steps(rng.normal(1, 0.3, (UNITS, 1)), 0.4), rng)


def random_drift(rows, mu, spread, sigma):
    covariance = spread**2 * np.outer(AGES, AGES) + sigma**2 * np.minimum.outer(AGES, AGES)
    return stats.multivariate_normal(mu * AGES, covariance).logpdf(levels_of(rows)).sum()


def over_effects(log_density, mu, sigma):
    """Integrate each unit's own effect out. It, or its log, is normal."""
    score = np.linspace(-8, 8, 801)
    given = np.exp(log_density(mu + sigma * score[:, None, None]).sum(axis=2))
    return np.log(integrate.trapezoid(given.T * stats.norm.pdf(score), score)).sum()


def draw_random_scale(rng):
    return draw_process(gamma_steps(4, rng.lognormal(-1.4, 0.4, (UNITS, 1))), rng)


def random_scale(rows, shape, mu, sigma):
    return over_effects(lambda x: gamma_steps(shape, np.exp(x)).logpdf(steps_of(rows)), mu, sigma)


def linear_path(effect, rate):
    return rate * AGES + effect


def power_path(log_effect, exponent):
    return np.exp(log_effect) * AGES**exponent


def paris_path(log_speed, rate):
    """The solution of da/dt = rate a^1.5 from a = 1, which becomes infinite in a finite time."""
    return np.maximum(1 - rate * np.exp(log_speed) * AGES / 2, 1e-6) ** -2


def draw_path(curve, parameter, mu, sigma, noise, rng):
    return as_readings(rng.normal(curve(rng.normal(mu, sigma, (UNITS, 1)), parameter), noise))


def path(curve, rows, parameter, mu, sigma, noise):
    levels = levels_of(rows)
    return over_effects(lambda x: stats.norm.logpdf(levels, curve(x, parameter), noise), mu, sigma)


def crack(rows, rate, sigma, noise):
    return path(paris_path, rows, rate, 0, sigma, noise)


# Each file's seed is its place here, so add new ones at the end.
RECORDS = {
    "field_lives": draw_field_lives,
    "two_causes": draw_two_causes,
    "limited": draw_limited,
    "shifted": draw_shifted,
    "mixture": draw_mixture,
    "oven": draw_oven,
    "two_sites": draw_two_sites,
    "poisson": partial(draw_arrivals, lambda rng: steady_shocks(rng, 0.5, 12)),
    "mixed_poisson": partial(draw_arrivals, lambda rng: steady_shocks(rng, rng.gamma(2, 0.25), 12)),
    "power_law": partial(draw_arrivals, lambda rng: steady_shocks(rng, 1, 12) ** (1 / 1.6) / 0.3),
    "renewal": partial(draw_arrivals, lambda rng: weibull(2, 2).rvs(40, rng).cumsum()),
    "background": draw_background,
    "jumps_totals": partial(draw_jumps, partial(as_totals, modes=False)),
    "jumps_history": partial(draw_jumps, as_history),
    "mixed_shock": draw_mixed,
    "extreme": draw_extreme,
    "extreme_inspected": draw_extreme_inspected,
    "shock_log": draw_log,
    "gamma_process": partial(draw_process, gamma_steps(3, 0.3, 1.3)),
    "inverse_gaussian_process": partial(draw_process, inverse_gaussian_steps(1, 4)),
    "wiener_process": partial(draw_process, wiener_steps(1, 0.4)),
    "loaded_process": draw_loaded,
    "random_drift": draw_random_drift,
    "random_scale": draw_random_scale,
    "linear_path": partial(draw_path, linear_path, 0.8, 2, 0.5, 0.2),
    "power_path": partial(draw_path, power_path, 0.6, 0.7, 0.25, 0.3),
    "paris_path": partial(draw_path, paris_path, 0.08, 0, 0.2, 0.05),
}


def case(records, model, loglike, start, **formulas):
    """The start names the parameters as ssfit does, in the order that `loglike` takes them."""
    return records, model, loglike, start, formulas


def plain(name, family, **start):
    return case("field_lives", f"ss.{name}()", partial(field_lives, family), start)


def beside_weibull(records, shocks, loglike, harm):
    model = f"ss.CompetingRisks(shocks={shocks}, other=ss.Weibull())"
    counts = {"shocks.arrivals.rate": 0.35, "shocks.arrivals.dispersion": 0.7}
    return case(records, model, loglike, counts | harm | {"other.shape": 1.5, "other.scale": 20})


def wear(records, law, loglike, start, **formulas):
    return case(records, f"ss.DegradationProcess({law}, threshold=10)", loglike, start, **formulas)


JUMPS = "ss.MixedShock(ss.MixedPoisson(), threshold=np.inf, hazard_jump=ss.Exponential())"
EXTREME = "ss.ExtremeShock(ss.Poisson(), ss.Exponential(), ss.ExponentialStrength(initial=6))"
EXTREME_START = {"damage.scale": 1, "strength.rate": 0.08, "arrivals.rate": 2}
CASES = {
    "exponential": plain("Exponential", lambda scale: stats.expon(scale=scale), scale=9),
    "Weibull": plain("Weibull", weibull, shape=2.5, scale=10),
    "gamma": plain("Gamma", lambda shape, scale: stats.gamma(shape, 0, scale), shape=4, scale=2),
    "lognormal": plain("Lognormal", lognormal, mu=2, sigma=0.5),
    "log-logistic": plain(
        "LogLogistic", lambda c, scale: stats.fisk(c, 0, scale), shape=3, scale=9
    ),
    "normal": plain("Normal", stats.norm, mu=9, sigma=4),
    "two causes, some not recorded": case(
        "two_causes",
        "ss.CompetingRisks(seal=ss.Exponential(), motor=ss.Weibull())",
        two_causes,
        {"seal.scale": 30, "motor.shape": 3, "motor.scale": 20},
    ),
    "limited failure": case(
        "limited",
        "ss.LimitedFailure(ss.Weibull())",
        limited,
        {"lifetime.shape": 2, "lifetime.scale": 6, "fraction": 0.4},
    ),
    "shifted": case(
        "shifted",
        "ss.Shifted(ss.Weibull())",
        shifted,
        {"lifetime.shape": 3, "lifetime.scale": 10, "location": 20},
    ),
    "mixture": case(
        "mixture",
        "ss.Mixture([ss.Weibull(), ss.Lognormal()])",
        mixture,
        {
            "components.0.shape": 2,
            "components.0.scale": 5,
            "components.1.mu": 3.5,
            "components.1.sigma": 0.2,
            "weights.0": 0.3,
        },
    ),
    "temperature": case(
        "oven",
        "ss.Lognormal()",
        oven,
        {"mu[Intercept]": -11, "mu[arrhenius(celsius)]": 0.6, "sigma": 0.5},
        mu="arrhenius(celsius)",
    ),
    "load and site": case(
        "two_sites",
        "ss.Weibull()",
        two_sites,
        {"shape": 2, "scale[Intercept]": 4, "scale[log(load)]": -1, "scale[site[T.south]]": 0.5},
        scale="log(load) + site",
    ),
    "Poisson arrivals": case(
        "poisson", "ss.Poisson()", partial(arrivals, poisson_times), {"rate": 0.5}
    ),
    "mixed Poisson arrivals": case(
        "mixed_poisson",
        "ss.MixedPoisson()",
        partial(arrivals, mixed_poisson_times),
        {"rate": 0.5, "dispersion": 0.5},
    ),
    "power-law arrivals": case(
        "power_law",
        "ss.PowerLawPoisson()",
        partial(arrivals, power_law_times),
        {"rate": 0.3, "exponent": 1.6},
    ),
    "renewal arrivals": case(
        "renewal",
        "ss.Renewal(ss.Weibull())",
        partial(arrivals, renewal_times),
        {"gap.shape": 2, "gap.scale": 2},
    ),
    "damage or a background cause": beside_weibull(
        "background",
        "ss.CumulativeDamage(ss.MixedPoisson(), ss.Exponential(), 1)",
        background,
        {"shocks.damage.scale": 0.2},
    ),
    "hazard jumps, from totals": beside_weibull(
        "jumps_totals", JUMPS, jumps_from_totals, {"shocks.hazard_jump.scale": 0.08}
    ),
    "hazard jumps, from shock times": beside_weibull(
        "jumps_history", JUMPS, jumps_from_times, {"shocks.hazard_jump.scale": 0.08}
    ),
    "fatal, sudden and soft failures": case(
        "mixed_shock",
        "ss.MixedShock(ss.Poisson(), threshold=6, damage=ss.Exponential(), "
        "fatal=None, hazard=None)",
        mixed,
        {"arrivals.rate": 0.6, "damage.scale": 1, "fatal": 0.06, "hazard": 0.025},
    ),
    "extreme shocks, watched": case("extreme", EXTREME, extreme, EXTREME_START),
    "extreme shocks, inspected": case(
        "extreme_inspected", EXTREME, extreme_inspected, EXTREME_START
    ),
    "a log of shocks that add up": case(
        "shock_log",
        "ss.CumulativeDamage(ss.Poisson(), ss.Lognormal(), 100)",
        partial(shock_log, lognormal),
        {"damage.mu": 0.5, "damage.sigma": 0.7, "arrivals.rate": 2},
    ),
    "a log of extreme shocks": case(
        "shock_log",
        "ss.ExtremeShock(ss.Poisson(), ss.Weibull(), 15)",
        partial(shock_log, weibull),
        {"damage.shape": 1.2, "damage.scale": 2, "arrivals.rate": 2},
    ),
    "gamma process on a clock": wear(
        "gamma_process",
        "ss.GammaProcess(exponent=None)",
        partial(process, gamma_steps),
        {"process.shape": 3, "process.scale": 0.3, "process.exponent": 1.3},
    ),
    "inverse Gaussian process": wear(
        "inverse_gaussian_process",
        "ss.InverseGaussianProcess()",
        partial(process, inverse_gaussian_steps),
        {"process.drift": 1, "process.shape": 4},
    ),
    "Wiener process": wear(
        "wiener_process",
        "ss.WienerProcess()",
        partial(process, wiener_steps),
        {"process.drift": 1, "process.sigma": 0.4},
    ),
    "a clock that load speeds up": wear(
        "loaded_process",
        "ss.WienerProcess(exponent=None)",
        partial(process, loaded_steps),
        {
            "process.drift": 1,
            "process.sigma": 0.3,
            "process.exponent": 0.7,
            "speed[log(load)]": 0.8,
        },
        speed="log(load)",
    ),
    "random drift": wear(
        "random_drift",
        "ss.WienerProcess(drift=ss.Normal())",
        random_drift,
        {"process.drift.mu": 1, "process.drift.sigma": 0.3, "process.sigma": 0.4},
    ),
    "random scale": wear(
        "random_scale",
        "ss.GammaProcess(scale=ss.Lognormal())",
        random_scale,
        {"process.shape": 4, "process.scale.mu": -1.4, "process.scale.sigma": 0.4},
    ),
    "additive path": case(
        "linear_path",
        "ss.DegradationPath(ss.LinearPath(), ss.Normal(), threshold=10)",
        partial(path, linear_path),
        {"path.rate": 0.8, "effect.mu": 2, "effect.sigma": 0.5, "noise": 0.2},
    ),
    "multiplicative path": case(
        "power_path",
        "ss.DegradationPath(ss.PowerPath(scale=1), ss.Lognormal(), "
        'threshold=10, form="multiplicative")',
        partial(path, power_path),
        {"path.exponent": 0.6, "effect.mu": 0.7, "effect.sigma": 0.25, "noise": 0.3},
    ),
    "path at a random speed": case(
        "paris_path",
        "ss.DegradationPath(ss.ParisPath(initial=1, exponent=3), ss.Lognormal(mu=0), "
        'threshold=4, form="speed")',
        crack,
        {"path.rate": 0.08, "effect.sigma": 0.2, "noise": 0.05},
    ),
}


def fitted(loglike, start):
    """The maximum, with standard errors from the observed information."""
    unit = np.array(list(start.values()), dtype=float)

    def loss(ratios):
        with np.errstate(all="ignore"):
            return np.nan_to_num(-loglike(*(ratios * unit)), nan=np.inf)

    best = optimize.minimize(loss, np.ones(unit.size), method="Nelder-Mead").x
    for _ in range(2):
        covariance = np.linalg.inv(numdifftools.Hessian(loss, step=3e-5)(best))
        step = covariance @ np.atleast_1d(numdifftools.Gradient(loss, step=1e-6)(best))
        best = best - step
    errors = np.sqrt(np.diag(covariance))
    assert (np.abs(step) < 1e-4 * errors).all(), "Newton's method has not converged"
    return {
        "llf": round(-loss(best), 7),
        "params": {name: float(f"{x:.7g}") for name, x in zip(start, best * unit, strict=True)},
        "bse": {name: float(f"{abs(x):.4g}") for name, x in zip(start, errors * unit, strict=True)},
    }


def main():
    for seed, (name, draw) in enumerate(RECORDS.items()):
        rows = draw(np.random.default_rng(seed))
        rows.to_csv(HERE.parent / f"simulated/{name}.csv", index=False, lineterminator="\n")
    lines = []
    for name, (records, model, loglike, start, formulas) in CASES.items():
        data = f"simulated/{records}.csv"
        found = fitted(partial(loglike, pd.read_csv(HERE.parent / data)), start)
        entry = {"data": data, "model": model} | ({"formulas": formulas} if formulas else {})
        lines.append(f" {json.dumps(name)}: {json.dumps(entry | found)}")
    (HERE / "simulated.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
