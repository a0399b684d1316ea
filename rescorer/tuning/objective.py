"""Regularised expected word errors, and their minimisation."""

import numpy as np
from scipy import optimize

from rescorer.compiled import compiled
from rescorer.decision.features import BIGRAM_KEY
from rescorer.tuning.lists import Lists

DENSE_PENALTY = 1.0  # errors for a weight that moves a typical hypothesis by one unit of log posterior
BIGRAM_PENALTY = 1.0  # relative to a word's
NEGLIGIBLE = 15  # log posterior below the best
# These only shape the search's steps.
RIDGE = 0.02
LISTS_A_CURVATURE, ROWS_A_CURVATURE = 30, 300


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


class Problem:
    """Some of the lists, with features scaled to a like spread."""

    def __init__(self, lists: Lists, chosen: np.ndarray) -> None:
        rows = np.repeat(chosen, lists.sizes)
        means = np.add.reduceat(lists.dense, lists.bounds[:-1]) / lists.sizes[:, None]
        spread = (lists.dense - np.repeat(means, lists.sizes, axis=0)).std(axis=0)
        self.scale = np.where(spread > 1e-9, 1 / np.maximum(spread, 1e-9), 0)
        self.dense, self.errors = lists.dense[rows] * self.scale, lists.errors[rows]
        self.sparse = lists.sparse[rows]
        self.bounds = np.append(0, lists.sizes[chosen].cumsum())
        self.bigram = (lists.keys & np.uint64(BIGRAM_KEY)).astype(bool)

    def fit(self, start: np.ndarray, free: np.ndarray, penalty: float | None) -> tuple[np.ndarray, np.ndarray]:
        """Dense and sparse weights. Dense ones that are not `free` are zero; without a penalty, all sparse ones are."""
        dense = np.ascontiguousarray(self.dense[:, free])
        width = dense.shape[1]
        # Whitening: the features are strongly correlated, and the search would crawl along their ridge.
        covariance = dense.T @ dense / max(len(dense), 1) + RIDGE * np.eye(width)
        basis = np.linalg.inv(np.linalg.cholesky(covariance)).T / np.sqrt(len(self.bounds) / LISTS_A_CURVATURE + 1)
        penalties = (penalty or 1.0) * np.where(self.bigram, BIGRAM_PENALTY, 1.0)
        steps = (self.sparse.getnnz(axis=0) / ROWS_A_CURVATURE + penalties) ** -0.5

        def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
            weights = basis @ x[:width]
            totals, cost = dense @ weights, DENSE_PENALTY / 2 * weights @ weights
            if penalty:
                values = x[width:] * steps
                totals += self.sparse @ values
                cost += (penalties * values) @ values / 2
            expected, slope = expected_errors(totals, self.errors, self.bounds)
            gradient = [basis.T @ (slope @ dense + DENSE_PENALTY * weights)]
            if penalty:
                gradient.append((self.sparse.T @ slope + penalties * values) * steps)
            return expected.sum() + cost, np.concatenate(gradient)

        scaled = (start / np.where(self.scale > 0, self.scale, np.inf))[free]
        x = np.concatenate([np.linalg.solve(basis, scaled), np.zeros(len(steps) if penalty else 0)])
        x = optimize.minimize(loss, x, jac=True, method="L-BFGS-B", options={"maxiter": 60, "ftol": 2e-6}).x
        weights = np.zeros(len(free))
        weights[free] = basis @ x[:width]
        return weights * self.scale, x[width:] * steps if penalty else np.zeros(len(steps))
