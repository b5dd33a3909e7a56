"""Fit several parameters to several measured series, and tell which of them the data determines."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from hptwin.plant.curves import Floats
from hptwin.twin.model import Columns

#: The data must shrink a parameter's uncertainty to this share of what it was before.
DETERMINED_BELOW = 0.5
_STEP = 1e-3


@dataclass(frozen=True)
class Unknown:
    name: str
    default: float
    #: How far real units lie from the default, as a standard deviation: of its logarithm if `by_ratio`.
    spread: float
    low: float
    high: float
    by_ratio: bool = False

    def value(self, spreads: float) -> float:
        moved = self.spread * spreads
        value = self.default * np.exp(moved) if self.by_ratio else self.default + moved
        return float(np.clip(value, self.low, self.high))

    def spreads(self, value: float) -> float:
        return float(np.log(value / self.default) if self.by_ratio else value - self.default) / self.spread


@dataclass(frozen=True)
class Fit:
    values: dict[str, float]
    undetermined: tuple[str, ...]
    nrmse: dict[str, float]


def nrmse(simulated: Floats, measured: Floats) -> float:
    """One term of Eq. 6 in Aguilera et al. 2024."""
    return float(np.sqrt(np.mean((simulated - measured) ** 2)) / abs(np.mean(measured)))


class _Problem:
    """Errors over their noise, followed by each parameter's distance from its default in spreads."""

    def __init__(self, simulate: Callable[[dict[str, float]], Columns], measured: Columns) -> None:
        self.simulate = simulate
        # Every target is a positive quantity, so anything else is a dead sensor.
        self.known = {name: np.isfinite(values) & (values > 0) for name, values in measured.items()}
        self.measured = {name: measured[name][known] for name, known in self.known.items() if known.any()}

    def errors(self, unknowns: Sequence[Unknown], x: Floats) -> dict[str, Floats]:
        outputs = self.simulate(
            {unknown.name: unknown.value(at) for unknown, at in zip(unknowns, x, strict=True)}
        )
        return {
            name: np.nan_to_num((outputs[name][self.known[name]] - values) / abs(values.mean()), nan=1.0)
            for name, values in self.measured.items()
        }

    def solve(
        self, unknowns: Sequence[Unknown], x: Floats, noise: Mapping[str, float]
    ) -> tuple[Floats, Floats]:
        """The most probable parameters and the precision matrix. A few wild points weigh little."""

        def residuals(x: Floats) -> Floats:
            ratios = np.concatenate([error / noise[name] for name, error in self.errors(unknowns, x).items()])
            return np.concatenate([ratios / (1 + (ratios / 3) ** 2) ** 0.25, x])

        def jacobian(x: Floats) -> Floats:
            here, steps = residuals(x), np.where(x + _STEP < high, _STEP, -_STEP)
            return np.transpose([(residuals(x + move) - here) / move.sum() for move in np.diag(steps)])

        low, high = np.transpose(
            [(unknown.spreads(unknown.low), unknown.spreads(unknown.high)) for unknown in unknowns]
        )
        found = scipy.optimize.least_squares(
            residuals, x.clip(low, high), jacobian, (low, high), ftol=1e-4, xtol=1e-4, max_nfev=25
        )
        return found.x, found.jac.T @ found.jac

    def nrmse(self, unknowns: Sequence[Unknown], x: Floats) -> dict[str, float]:
        return {name: float(np.sqrt(np.mean(error**2))) for name, error in self.errors(unknowns, x).items()}

    def noise(self, unknowns: Sequence[Unknown], x: Floats, least: Mapping[str, float]) -> dict[str, float]:
        errors = self.errors(unknowns, x)
        return {
            name: max(1.48 * float(np.median(np.abs(error))), least[name]) for name, error in errors.items()
        }


def _determined(precision: Floats) -> list[int]:
    """Drop the least certain parameter until all that are left are certain enough."""
    kept = list(range(len(precision)))
    while kept:
        variances = np.diag(np.linalg.inv(precision[np.ix_(kept, kept)]))
        if variances.max() < DETERMINED_BELOW**2:
            break
        del kept[int(variances.argmax())]
    return kept


def fit(
    simulate: Callable[[dict[str, float]], Columns],
    measured: Columns,
    unknowns: Sequence[Unknown],
    least_noise: Mapping[str, float],
    *,
    keep_weak: bool = False,
) -> Fit:
    """Each series is weighted by its own error, which is how a sum of NRMSEs (Eq. 6) weighs them.

    `least_noise` is the share of each series that no instrument resolves. A parameter that the data
    hardly determines stays at its default, or with `keep_weak` moves as far as the data warrants.
    """
    problem, x = _Problem(simulate, measured), np.zeros(len(unknowns))
    free = list(unknowns) if problem.measured else []
    if free:
        x, _ = problem.solve(free, x, least_noise)
        noise = problem.noise(free, x, least_noise)
        x, precision = problem.solve(free, x, noise)
        kept = _determined(precision)
        if len(kept) < len(free) and not keep_weak:
            free, x = [free[i] for i in kept], x[kept]
            x = problem.solve(free, x, noise)[0] if free else x
    values = {unknown.name: unknown.value(at) for unknown, at in zip(free, x, strict=False)}
    undetermined = tuple(unknown.name for unknown in unknowns if unknown.name not in values)
    return Fit(values, undetermined, problem.nrmse(free, x[: len(free)]))
