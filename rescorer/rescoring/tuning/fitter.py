"""Fit decision weights, cross-validate them, and decide whether to accept them.

It minimises regularised expected word errors. Tuning, learning from corrections and the default weights all use it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from rescorer.core.compiled import compiled
from rescorer.core.search import highest
from rescorer.rescoring.tuning.examples import FOLDS, Examples

NEGLIGIBLE = 15  # A candidate this far below the best in log posterior gets no mass.
NEGLIGIBLE_WEIGHT = 1e-3  # A smaller sparse weight is not stored.
MIN_SPREAD = 1e-9  # A feature with less spread counts as constant.
SHARPENING = 2  # Held-out totals are multiplied by this, which brings expected errors nearer to those of a choice.
CLEAR_GAIN = 1.0  # Held-out errors must fall by this many standard errors.
# The settings below only shape the steps of the search.
RIDGE = 0.02
SETS_PER_CURVATURE, ROWS_PER_CURVATURE = 30, 300
STOPPING = {"maxiter": 60, "ftol": 2e-6}


class Fit(NamedTuple):
    dense: np.ndarray
    sparse: np.ndarray


class HeldOut(NamedTuple):
    expected_errors: float
    totals: np.ndarray  # Each row's total comes from the weights that were fitted without its fold.


@dataclass(frozen=True)
class Fitter:
    """Fits weights. A penalty is in word errors, for a weight that moves a typical candidate by one unit."""

    examples: Examples
    free: np.ndarray  # True for the dense features that may get a weight.
    dense_penalty: float = 1.0
    sparse_penalty: float | None = None  # Without one, the sparse features get no weights.
    # Plain expected errors give up on a set that the weights get firmly wrong. With headroom, the loss is the log of
    # how far the errors are below that many times the set's worst, which keeps a gradient there.
    headroom: float | None = None
    offsets: np.ndarray | None = None  # Added to the rows' totals.
    importance: np.ndarray | None = None
    units: np.ndarray | None = None  # If given, the penalty counts each dense weight in these units.

    def totals(self, fit: Fit) -> np.ndarray:
        totals = self.examples.dense @ fit.dense + self.examples.sparse @ fit.sparse
        return totals if self.offsets is None else totals + self.offsets

    def cross_validate(self, starts: Sequence[np.ndarray | None] = (None,) * FOLDS) -> HeldOut:
        """Fit on all folds but one, for each fold in turn. `starts` has the first dense weights of each fit."""
        examples = self.examples
        totals = np.zeros(len(examples.errors))
        for fold, start in enumerate(starts):
            rows = np.repeat(examples.folds == fold, examples.sizes)
            totals[rows] = self.totals(self.fit(start, without_fold=fold))[rows]
        expected, _ = expected_errors(SHARPENING * totals, examples.errors, examples.bounds)
        return HeldOut(float(expected.sum()), totals)

    def fit(self, start: np.ndarray | None = None, without_fold: int | None = None) -> Fit:
        examples, free = self.examples, self.free
        sets = examples.folds != without_fold
        rows = np.repeat(sets, examples.sizes)
        importance = np.ones(sets.sum()) if self.importance is None else self.importance[sets]
        risk = _Risk(examples.errors[rows], examples.sizes[sets], importance, self.headroom)
        offsets = 0.0 if self.offsets is None else self.offsets[rows]
        dense = examples.dense[np.ix_(rows, free)] * self.scale[free]
        width = dense.shape[1]
        sparse_penalty = self.sparse_penalty or 0.0
        sparse = examples.sparse[rows] if sparse_penalty else examples.sparse[:, :0][rows]
        # The features are strongly correlated, so the search runs in a whitened basis.
        covariance = dense.T @ dense / max(len(dense), 1) + RIDGE * np.eye(width)
        basis = np.linalg.inv(np.linalg.cholesky(covariance)).T / np.sqrt(
            (importance.sum() + 1) / SETS_PER_CURVATURE + 1
        )
        steps = (sparse.getnnz(axis=0) / ROWS_PER_CURVATURE + sparse_penalty) ** -0.5

        def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
            weights, values = basis @ point[:width], steps * point[width:]
            value, slope = risk(dense @ weights + sparse @ values + offsets)
            value += (self.dense_penalty * weights @ weights + sparse_penalty * values @ values) / 2
            dense_slope = basis.T @ (slope @ dense + self.dense_penalty * weights)
            sparse_slope = steps * (sparse.T @ slope + sparse_penalty * values)
            return value, np.concatenate([dense_slope, sparse_slope])

        point = np.zeros(width + len(steps))
        if start is not None:
            point[:width] = np.linalg.solve(basis, (start / np.where(self.scale > 0, self.scale, np.inf))[free])
        point = optimize.minimize(loss, point, jac=True, method="L-BFGS-B", options=STOPPING).x
        fit = Fit(np.zeros(len(free)), np.zeros(len(examples.keys)))
        fit.dense[free] = basis @ point[:width] * self.scale[free]
        fit.sparse[: len(steps)] = steps * point[width:]
        return fit

    @cached_property
    def scale(self) -> np.ndarray:
        """Return the factor that gives each dense feature a spread of 1 within its sets, or 0 if it never varies."""
        if self.units is not None:
            return self.units
        examples = self.examples
        means = np.add.reduceat(examples.dense, examples.firsts) / examples.sizes[:, None]
        spread = (examples.dense - np.repeat(means, examples.sizes, axis=0)).std(axis=0)
        return np.where(spread > MIN_SPREAD, 1 / np.maximum(spread, MIN_SPREAD), 0)


def is_clearly_better(examples: Examples, held_out_rows: np.ndarray, present_rows: np.ndarray) -> bool:
    """Tell whether new weights are accepted: their held-out choices must save more errors than chance would."""
    saved = examples.errors[present_rows] - examples.errors[held_out_rows]
    return bool(saved.sum() > CLEAR_GAIN * np.sqrt((saved**2).sum()))


class _Risk:
    """Computes the loss of some sets as a function of their rows' totals."""

    def __init__(self, errors: np.ndarray, sizes: np.ndarray, importance: np.ndarray, headroom: float | None) -> None:
        self._errors, self._sizes, self._importance = errors, sizes, importance
        self._bounds = np.append(0, sizes.cumsum())
        self._ceilings = None
        if headroom and len(errors):
            self._errors = errors - np.repeat(np.minimum.reduceat(errors, self._bounds[:-1]), sizes)
            self._ceilings = headroom * np.maximum(np.maximum.reduceat(self._errors, self._bounds[:-1]), 1)

    def __call__(self, totals: np.ndarray) -> tuple[float, np.ndarray]:
        """Give the loss and its gradient."""
        losses, slope = expected_errors(totals, self._errors, self._bounds)
        factors = self._importance
        if self._ceilings is not None:
            room = 1 - losses / self._ceilings
            losses, factors = -self._ceilings * np.log(room), factors / room
        return float(self._importance @ losses), slope * np.repeat(factors, self._sizes)


@compiled
def expected_errors(totals: np.ndarray, errors: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each set's expected errors, and their gradient with respect to the totals."""
    expected, gradient = np.empty(len(bounds) - 1), np.empty(len(totals))
    for i in range(len(expected)):
        top = totals[highest(totals, bounds[i], bounds[i + 1])]
        mass = risk = 0.0
        for row in range(bounds[i], bounds[i + 1]):
            gradient[row] = np.exp(totals[row] - top) if totals[row] > top - NEGLIGIBLE else 0.0
            mass += gradient[row]
            risk += gradient[row] * errors[row]
        expected[i] = risk / mass
        for row in range(bounds[i], bounds[i + 1]):
            gradient[row] *= (errors[row] - expected[i]) / mass
    return expected, gradient
