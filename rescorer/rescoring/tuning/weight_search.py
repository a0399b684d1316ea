"""Search for the features, penalty, temperature and risk that give one stage the fewest held-out errors."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rescorer.core.progress import track
from rescorer.lm.components import REGISTRY
from rescorer.lm.weights import CHANGE_NOTHING, MEMORY, PRETRAINED, PRETRAINED_FEATURES, Weights
from rescorer.rescoring.default_weights import memory_prior
from rescorer.rescoring.tuning.examples import FOLDS, Examples
from rescorer.rescoring.tuning.fitter import NEGLIGIBLE_WEIGHT, Fitter

# Each of these groups of features is left out unless it helps on held-out folds.
OPTIONAL = {name: (name,) for name in REGISTRY} | {PRETRAINED: PRETRAINED_FEATURES}
TEMPERATURES = (0.25, 0.35, 0.5, 0.7, 1.0)
ROUGH_TEMPERATURE = 0.4
MBR = 30.0
MEMORY_PENALTY = 10.0  # Doubling one of the memory's default weights must save half this many errors.
SOFT_START = 0.25  # Fitting starts from this share of `CHANGE_NOTHING`, so that every candidate has a gradient.
MIN_LIKELIHOOD = 1e-4  # No set counts as less likely than this.


class Recipe(NamedTuple):
    """Holds the settings with which one kind of stage is fitted. `Fitter` explains them."""

    sparse_penalties: tuple[float, ...] = ()  # Each of these is tried, and so is having no sparse weights.
    dense_penalty: float = 1.0
    headroom: float | None = None


LIST_RECIPE = Recipe(sparse_penalties=(1.0, 0.3))
SPAN_RECIPE = Recipe(sparse_penalties=(3.0, 1.0), dense_penalty=5.0, headroom=2.0)


class Choices(NamedTuple):
    """Weights, and what they choose on data that they were not fitted on."""

    weights: Weights
    rows: np.ndarray
    posteriors: list[np.ndarray]
    totals: np.ndarray


def dense_fitter(examples: Examples, recipe: Recipe) -> Fitter:
    """Make a fitter of the dense weights, apart from the memory's, which are fitted last."""
    free = ~np.char.startswith(examples.names, MEMORY)
    return Fitter(examples, free, recipe.dense_penalty, headroom=recipe.headroom)


def fold_starts(fitter: Fitter) -> list[np.ndarray]:
    return [fitter.fit(_soft_start(fitter.examples), fold).dense for fold in range(FOLDS)]


def rough_weights(examples: Examples) -> Weights:
    """Fit dense weights without validation. They give the next replay contexts like those of a tuned model."""
    fitter = dense_fitter(examples, Recipe())
    return Weights(_named(fitter, ROUGH_TEMPERATURE * fitter.fit(_soft_start(examples)).dense), MBR)


def best_weights(examples: Examples, recipe: Recipe) -> Choices:
    first = fitter = dense_fitter(examples, recipe)
    starts = fold_starts(fitter)
    best = fitter.cross_validate(starts)
    optional = [name for name in examples.names if name in OPTIONAL and examples.varies(name)]
    for name in track(optional, "Choosing components"):
        trial = replace(fitter, free=fitter.free & ~np.isin(examples.names, OPTIONAL[name]))
        if (held_out := trial.cross_validate(starts)).expected_errors <= best.expected_errors:
            fitter, best = trial, held_out
    for penalty in track(recipe.sparse_penalties if len(examples.keys) else (), "Weighing words"):
        trial = replace(fitter, sparse_penalty=penalty)
        if (held_out := trial.cross_validate(starts)).expected_errors < best.expected_errors:
            fitter, best = trial, held_out

    fit = fitter.fit(np.mean(starts, axis=0))
    temperature = _temperature(examples, best.totals)
    dense = _named(first, temperature * fit.dense)
    of_memory = _memory_weights(examples, best.totals, temperature, dense)
    totals = temperature * best.totals + examples.dense @ examples.vector(of_memory)
    kept = np.abs(fit.sparse) > NEGLIGIBLE_WEIGHT
    weights = Weights(dense | of_memory, keys=examples.keys[kept], values=temperature * fit.sparse[kept])
    options = [Choices(replace(weights, mbr=risk), *examples.decide(totals, risk), totals) for risk in (MBR, 0.0)]
    return min(options, key=lambda choices: examples.errors[choices.rows].sum())


def _soft_start(examples: Examples) -> np.ndarray:
    return SOFT_START * examples.vector(CHANGE_NOTHING.dense)


def _named(fitter: Fitter, dense: np.ndarray) -> dict[str, float]:
    """Name the weights. A feature that never varied is left out, so that it keeps its default if it ever does."""
    is_fitted = fitter.free & (fitter.scale > 0)
    return {fitter.examples.names[column]: float(dense[column]) for column in np.flatnonzero(is_fitted)}


def _memory_weights(
    examples: Examples, totals: np.ndarray, temperature: float, dense: dict[str, float]
) -> dict[str, float]:
    """Fit the memory's weights on held-out totals, drawing them towards their defaults.

    A few meetings say little about them, and they would displace the sparse weights if both were fitted together.
    """
    defaults = {name: weight for name, weight in memory_prior(dense).items() if examples.varies(name)}
    if not defaults:
        return {}
    prior = examples.vector(defaults) / temperature
    free = np.isin(examples.names, list(defaults))
    fitter = Fitter(examples, free, MEMORY_PENALTY, offsets=totals + examples.dense @ prior, units=prior)
    weights = temperature * np.maximum(prior + fitter.fit().dense, 0)
    return {name: float(weights[examples.names.index(name)]) for name in defaults}


def _temperature(examples: Examples, totals: np.ndarray) -> float:
    """Minimising expected errors makes the posterior too sharp for MBR, so find the scale that predicts best."""
    firsts, sizes = examples.firsts, examples.sizes
    is_best = examples.errors == np.repeat(np.minimum.reduceat(examples.errors, firsts), sizes)
    shifted = totals - np.repeat(np.maximum.reduceat(totals, firsts), sizes)

    def likelihood(temperature: float) -> float:
        mass = np.exp(temperature * shifted)
        share_of_best = np.add.reduceat(mass * is_best, firsts) / np.add.reduceat(mass, firsts)
        return float(np.log(share_of_best + MIN_LIKELIHOOD).sum())

    return max(TEMPERATURES, key=likelihood)
