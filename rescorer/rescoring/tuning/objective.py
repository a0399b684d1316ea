"""Regularised expected word errors, and their minimisation."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from rescorer.core.compiled import compiled
from rescorer.rescoring.tuning.lists import Lists

NEGLIGIBLE = 15  # log posterior below the best
# These only shape the search's steps.
RIDGE = 0.02
SETS_PER_CURVATURE, ROWS_PER_CURVATURE = 30, 300


@compiled
def expected_errors(totals: np.ndarray, errors: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each list, and the gradient with respect to the totals."""
    expected, gradient = np.empty(len(bounds) - 1), np.empty(len(totals))
    for i in range(len(expected)):
        top = totals[bounds[i] : bounds[i + 1]].max()
        mass = risk = 0.0
        for h in range(bounds[i], bounds[i + 1]):
            gradient[h] = np.exp(totals[h] - top) if totals[h] > top - NEGLIGIBLE else 0.0
            mass, risk = mass + gradient[h], risk + gradient[h] * errors[h]
        expected[i] = risk / mass
        for h in range(bounds[i], bounds[i + 1]):
            gradient[h] *= (errors[h] - expected[i]) / mass
    return expected, gradient


class Recipe(NamedTuple):
    """How one kind of list is fitted."""

    sparse_penalties: tuple[float, ...] = ()  # tried for words, bigrams and habits; without any, those get no weights
    dense_penalty: float = 1.0  # errors for a weight that moves a typical candidate by one unit of log posterior
    headroom: float | None = None  # see `Risk`


class Risk:
    """The lists' expected errors as a loss.

    Plain expected errors give up on a list that the weights get firmly wrong. With `headroom`, the loss is the log of
    how far they are below that many times the list's worst, which keeps a gradient there.
    """

    def __init__(self, errors: np.ndarray, bounds: np.ndarray, headroom: float | None) -> None:
        self._errors, self._bounds, self._sizes, self._ceilings = errors, bounds, np.diff(bounds), None
        if headroom and len(errors):
            self._errors = errors - np.repeat(np.minimum.reduceat(errors, bounds[:-1]), self._sizes)
            self._ceilings = headroom * np.maximum(np.maximum.reduceat(self._errors, bounds[:-1]), 1)

    def __call__(self, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each list's loss, and the gradient with respect to the totals."""
        expected, slope = expected_errors(totals, self._errors, self._bounds)
        if self._ceilings is None:
            return expected, slope
        room = 1 - expected / self._ceilings
        return -self._ceilings * np.log(room), slope / np.repeat(room, self._sizes)


class Problem:
    """Some of the lists, with features scaled to a like spread."""

    def __init__(self, lists: Lists, chosen: np.ndarray, recipe: Recipe, offsets: np.ndarray | None = None) -> None:
        """`offsets` are added to the rows' totals."""
        rows = np.repeat(chosen, lists.sizes)
        self.offsets = 0.0 if offsets is None else offsets[rows]
        means = np.add.reduceat(lists.dense, lists.bounds[:-1]) / lists.sizes[:, None]
        spread = (lists.dense - np.repeat(means, lists.sizes, axis=0)).std(axis=0)
        self.scale = np.where(spread > 1e-9, 1 / np.maximum(spread, 1e-9), 0)
        self.dense, self.dense_penalty = lists.dense[rows] * self.scale, recipe.dense_penalty
        self.sparse = lists.sparse[rows]
        self.bounds = np.append(0, lists.sizes[chosen].cumsum())
        self.risk = Risk(lists.errors[rows], self.bounds, recipe.headroom)

    def fit(self, start: np.ndarray, free: np.ndarray, penalty: float | None) -> tuple[np.ndarray, np.ndarray]:
        """Dense and sparse weights. Dense ones that are not `free` are zero; without a penalty, all sparse ones are."""
        dense = np.ascontiguousarray(self.dense[:, free])
        width = dense.shape[1]
        # Whitening: the features are strongly correlated, and the search would crawl along their ridge.
        covariance = dense.T @ dense / max(len(dense), 1) + RIDGE * np.eye(width)
        setup_key = np.linalg.inv(np.linalg.cholesky(covariance)).T / np.sqrt(len(self.bounds) / SETS_PER_CURVATURE + 1)
        penalties = np.full(self.sparse.shape[1], penalty or 1.0)
        steps = (self.sparse.getnnz(axis=0) / ROWS_PER_CURVATURE + penalties) ** -0.5

        def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
            weights = setup_key @ x[:width]
            totals, cost = dense @ weights + self.offsets, self.dense_penalty / 2 * weights @ weights
            if penalty:
                values = x[width:] * steps
                totals += self.sparse @ values
                cost += (penalties * values) @ values / 2
            expected, slope = self.risk(totals)
            gradient = [setup_key.T @ (slope @ dense + self.dense_penalty * weights)]
            if penalty:
                gradient.append((self.sparse.T @ slope + penalties * values) * steps)
            return expected.sum() + cost, np.concatenate(gradient)

        scaled = (start / np.where(self.scale > 0, self.scale, np.inf))[free]
        x = np.concatenate([np.linalg.solve(setup_key, scaled), np.zeros(len(steps) if penalty else 0)])
        x = optimize.minimize(loss, x, jac=True, method="L-BFGS-B", options={"maxiter": 60, "ftol": 2e-6}).x
        weights = np.zeros(len(free))
        weights[free] = setup_key @ x[:width]
        return weights * self.scale, x[width:] * steps if penalty else np.zeros(len(steps))
