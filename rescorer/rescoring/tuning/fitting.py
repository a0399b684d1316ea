"""Choosing the decision's weights, with every choice judged on held-out folds."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from scipy import optimize

from rescorer.core.progress import track
from rescorer.lm.components import REGISTRY
from rescorer.lm.weights import (
    CHANGE_NOTHING,
    MEMORY,
    PRETRAINED,
    PRETRAINED_FEATURES,
    SCORER,
    Weights,
    memory_prior,
)
from rescorer.rescoring.tuning.lists import FOLDS, Lists
from rescorer.rescoring.tuning.objective import Problem, Recipe, expected_errors

OPTIONAL = {name: (name,) for name in REGISTRY} | {PRETRAINED: PRETRAINED_FEATURES}  # features that go together
TEMPERATURES = (0.25, 0.35, 0.5, 0.7, 1.0)
MBR = 30.0
MEMORY_PENALTY = 10.0  # twice the errors that doubling a default weight must save
SOFT_START = 0.25  # fitting starts from this much of "change nothing", so that every hypothesis has a gradient
ROUGH_TEMPERATURE = 0.4
SHARPENING = 2  # held-out expected errors are counted nearer to the errors of a hard choice
NEGLIGIBLE_WEIGHT = 1e-3
MIN_LIKELIHOOD = 1e-4  # of one list
CALIBRATION_PENALTY, NEWTON_STEPS = 20, 40
CLEAR_GAIN = 1.0  # standard errors by which held-out errors must fall


class Fit(NamedTuple):
    weights: Weights
    rows: np.ndarray  # that each list picks on held-out folds
    posteriors: list[np.ndarray]  # of the words of those
    totals: np.ndarray  # of each row, on held-out folds


def rough_weights(lists: Lists) -> Weights:
    """Dense weights without validation, good enough to give the next replay the contexts of a tuned model."""
    problem = Problem(lists, lists.folds >= 0, Recipe())
    dense, _ = problem.fit(lists.vector(CHANGE_NOTHING.dense) * SOFT_START, ~_of_memory(lists), None)
    return Weights(_named(lists, problem, dense * ROUGH_TEMPERATURE), MBR)


def _named(lists: Lists, problem: Problem, dense: np.ndarray) -> dict[str, float]:
    """A feature that never varied is left out, so that it keeps its default if it ever does."""
    return {
        name: float(w)
        for name, w, scale in zip(lists.names, dense, problem.scale * ~_of_memory(lists), strict=True)
        if scale
    }


def _of_memory(lists: Lists) -> np.ndarray:
    return np.char.startswith(lists.names, MEMORY)


def _memory_weights(lists: Lists, totals: np.ndarray, temperature: float, dense: dict[str, float]) -> dict[str, float]:
    """Fitted last, on held-out totals, and drawn towards their defaults.

    A few meetings say little about them, and fitted together with the word weights they displace those.
    """
    defaults = memory_prior(dense)
    names = [name for name in defaults if name in lists.names and lists.dense[:, lists.names.index(name)].any()]
    if not names:
        return {}
    columns = np.column_stack([lists.dense @ lists.vector({name: defaults[name] / temperature}) for name in names])

    def loss(factors: np.ndarray) -> tuple[float, np.ndarray]:
        expected, slope = expected_errors(totals + columns @ factors, lists.errors, lists.bounds)
        return expected.sum() + MEMORY_PENALTY / 2 * ((factors - 1) ** 2).sum(), slope @ columns + MEMORY_PENALTY * (
            factors - 1
        )

    found = optimize.minimize(loss, np.ones(len(names)), jac=True, method="L-BFGS-B", bounds=[(0, None)] * len(names))
    return {name: float(factor * defaults[name]) for name, factor in zip(names, found.x, strict=True)}


class Validation:
    """Fits on all folds but one, for each in turn."""

    def __init__(self, lists: Lists, recipe: Recipe) -> None:
        self._lists, self.free = lists, ~_of_memory(lists)
        self._problems = [Problem(lists, lists.folds != fold, recipe) for fold in range(FOLDS)]
        nothing = lists.vector(CHANGE_NOTHING.dense) * SOFT_START
        self.starts = [problem.fit(nothing, self.free, None)[0] for problem in self._problems]

    def held_out(self, free: np.ndarray, penalty: float | None) -> tuple[float, np.ndarray]:
        """The expected errors, and each row's total. The arguments are those of `Problem.fit`."""
        lists, totals = self._lists, np.zeros(len(self._lists.errors))
        for fold, (problem, start) in enumerate(zip(self._problems, self.starts, strict=True)):
            dense, values = problem.fit(start, free, penalty)
            rows = np.repeat(lists.folds == fold, lists.sizes)
            totals[rows] = (lists.dense @ dense + lists.sparse @ values)[rows]
        return float(expected_errors(SHARPENING * totals, lists.errors, lists.bounds)[0].sum()), totals


def fitted_weights(lists: Lists, recipe: Recipe) -> Fit:
    """An optional feature that does not help on held-out folds gets no weight."""
    whole, validation = Problem(lists, lists.folds >= 0, recipe), Validation(lists, recipe)
    free, held_out = validation.free, validation.held_out
    best, totals = held_out(free, None)
    for name in track(
        [name for name in lists.names if name in OPTIONAL and lists.dense[:, lists.names.index(name)].any()],
        "Choosing components",
    ):
        fewer = free & ~np.isin(lists.names, OPTIONAL[name])
        errors, trial = held_out(fewer, None)
        if errors <= best:
            best, totals, free = errors, trial, fewer
    penalty = None
    for candidate in track(recipe.sparse_penalties if len(lists.keys) else (), "Weighing words"):
        errors, trial = held_out(free, candidate)
        if errors < best:
            best, totals, penalty = errors, trial, candidate
    dense, values = whole.fit(np.mean(validation.starts, axis=0), free, penalty)
    temperature = _temperature(lists, totals)
    named = _named(lists, whole, dense * temperature)
    remembered = _memory_weights(lists, totals, temperature, named)
    totals = temperature * totals + lists.dense @ lists.vector(remembered)
    options = [(risk, *lists.decide(totals, risk)) for risk in (MBR, 0.0)]
    risk, rows, posteriors = options[np.argmin([lists.errors[rows].sum() for _, rows, _ in options])]
    kept = np.abs(values) > NEGLIGIBLE_WEIGHT
    weights = Weights(named | remembered, risk, keys=lists.keys[kept], values=values[kept] * temperature)
    return Fit(weights, rows, posteriors, totals)


def clearly_better(lists: Lists, rows: np.ndarray, others: np.ndarray) -> bool:
    """Whether one choice of a row a list has fewer errors than another, by more than chance."""
    saved = lists.errors[others] - lists.errors[rows]
    return bool(saved.sum() > CLEAR_GAIN * np.sqrt((saved**2).sum()))


def report(lists: Lists, rows: np.ndarray) -> dict[str, Any]:
    return {
        "lists": len(rows),
        "first-pass errors": int(lists.errors[lists.firsts].sum()),
        "held-out errors": int(lists.errors[rows].sum()),
        "changes nothing": not clearly_better(lists, rows, lists.firsts),
    }


def changing_nothing(lists: Lists) -> Weights:
    silenced = {name: 0.0 for name in lists.names if name.startswith(SCORER)}
    return CHANGE_NOTHING.updated(CHANGE_NOTHING.dense | silenced)


def _temperature(lists: Lists, totals: np.ndarray) -> float:
    """Minimising expected errors sharpens the posterior; MBR needs it cooled to where it predicts best."""
    least = np.repeat(np.minimum.reduceat(lists.errors, lists.firsts), lists.sizes)
    shifted = totals - np.repeat(np.maximum.reduceat(totals, lists.firsts), lists.sizes)

    def likelihood(temperature: float) -> float:
        mass = np.exp(temperature * shifted)
        right, total = (np.add.reduceat(part, lists.firsts) for part in (mass * (lists.errors == least), mass))
        return float(np.log(right / total + MIN_LIKELIHOOD).sum())

    return max(TEMPERATURES, key=likelihood)


def calibration(inputs: np.ndarray, right: np.ndarray, default: np.ndarray) -> list[float]:
    """Logistic regression of "the word is right" on a row of inputs a word, drawn towards the default."""
    weights = default
    curvature = inputs.T @ inputs / 4 + CALIBRATION_PENALTY * np.eye(len(default))
    for _ in range(NEWTON_STEPS):  # under a bound on the curvature, so they cannot overshoot
        slope = inputs.T @ (1 / (1 + np.exp(-inputs @ weights)) - right) + CALIBRATION_PENALTY * (weights - default)
        weights = weights - np.linalg.solve(curvature, slope)
    return weights.tolist()


def right_words(words: Sequence[str], reference: Sequence[str]) -> np.ndarray:
    right = np.zeros(len(words))
    for block in Levenshtein.opcodes(words, reference):
        right[block.src_start : block.src_end] = block.tag == "equal"
    return right
