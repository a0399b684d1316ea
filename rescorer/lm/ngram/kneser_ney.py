"""Estimate interpolated modified Kneser-Ney models over a backoff graph (Chen and Goodman 1998).

Weighted events use expected counts and expected counts of counts (Zhang and Chiang 2014), which equal the
ordinary ones when the weights are whole numbers.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescorer.core.compiled import compiled
from rescorer.core.errors import log
from rescorer.lm.ngram.rows import row_keys, run_starts
from rescorer.lm.ngram.table import Level, Node, Table, assemble

FALLBACK_DISCOUNTS = np.array([0.5, 1.0, 1.5])

MAX_COUNT = 5  # The last column of the distribution, which holds all larger counts too.


class _Passed(NamedTuple):
    """Holds what a node passes to the nodes below it."""

    examples: np.ndarray  # There is one example event for each of its entries.
    occurs: np.ndarray | None  # The chance of each entry, if events are weighted.
    present: np.ndarray  # For each event, this says whether the node had all its factors.


def discounts(counts_of_counts: np.ndarray) -> np.ndarray | None:
    """Compute D1, D2 and D3+ from how many entries were seen 1 to 4 times.

    Return None if those do not determine them.
    """
    n = counts_of_counts
    if n[:3].min() < 0.5:
        return None
    k = np.arange(1, 4)
    estimates = k - (k + 1) * n[0] / (n[0] + 2 * n[1]) * n[1:] / n[:3]
    return estimates if np.all((estimates > 0) & (estimates <= k)) else None


def estimate(
    graph: Sequence[Node],
    factors: np.ndarray,
    words: np.ndarray,
    size: int,
    weights: np.ndarray | None = None,
    *,
    listable: bool = False,
    name: str | None = None,
) -> Table:
    """Train on events, each of which is a row of `factors` and a word. This costs a sort for each node.

    A node counts the distinct entries of the first node that backs off to it, and the events for which that node
    has an absent factor. A table with a `name` warns when its discounts fall back.
    """
    columns = [np.ascontiguousarray(column) for column in factors.T]
    levels: list[Level] = []
    passed: list[_Passed] = []
    fallbacks = []
    for index, node in enumerate(graph):
        present = np.ones(len(words), bool) if weights is None else weights > 0
        for factor in node.factors:
            present &= columns[factor] >= 0
        upper = next((passed[i] for i in range(index) if index in graph[i].lower), None)
        events = np.flatnonzero(present if upper is None else present & ~upper.present)
        amounts = None if weights is None else weights[events]
        if upper is not None:
            kept = present[upper.examples]
            events = np.concatenate([upper.examples[kept], events])
            if amounts is not None and upper.occurs is not None:
                amounts = np.concatenate([upper.occurs[kept], amounts])
        level, examples, occurs, estimated = _level([columns[f] for f in node.factors], words, events, amounts)
        levels.append(level)
        passed.append(_Passed(examples, occurs, present))
        if not estimated and len(events):
            fallbacks.append(str(len(node.factors) + 1))
    if fallbacks and name:
        log.warning(
            "%s: too little or too repetitive text to estimate Kneser-Ney discounts at order %s; "
            "falling back to 0.5, 1 and 1.5",
            name,
            ", ".join(sorted(fallbacks)),
        )
    return assemble(graph, levels, size, listable)


def _level(
    columns: list[np.ndarray], words: np.ndarray, events: np.ndarray, amounts: np.ndarray | None
) -> tuple[Level, np.ndarray, np.ndarray | None, bool]:
    """Estimate one node. Also return each entry's example event and chance, and whether the discounts were usable."""
    predicted = words[events]
    keys = row_keys([*(column[events] for column in columns), predicted], len(events))
    order = np.argsort(keys)
    keys = keys[order]
    starts = run_starts(keys)
    examples = events[order[starts]]
    if amounts is None:
        counts, occurs = np.diff(starts, append=len(keys)), None
        level_discounts = discounts(np.bincount(np.minimum(counts, 5), minlength=6)[1:5])
        taken = (FALLBACK_DISCOUNTS if level_discounts is None else level_discounts)[np.minimum(counts, 3) - 1]
    else:
        counts, chances = count_distributions(amounts[order].astype(np.float64), np.append(starts, len(keys)))
        occurs = chances[:, 1:].sum(axis=1)
        level_discounts = discounts(chances[:, 1:5].sum(axis=0))
        taken = chances[:, 1:] @ (FALLBACK_DISCOUNTS if level_discounts is None else level_discounts)[[0, 1, 2, 2, 2]]
    firsts = run_starts(keys[starts] // (int(predicted.max(initial=0)) + 1))
    bounds = np.append(firsts, len(starts))
    totals = np.add.reduceat(counts, firsts)
    contexts = np.empty((len(firsts), len(columns)), np.int32)
    for k, column in enumerate(columns):
        contexts[:, k] = column[examples[firsts]]
    mass = (counts - taken) / np.repeat(totals, np.diff(bounds))
    level = Level(contexts, bounds, np.add.reduceat(taken, firsts) / totals, totals, words[examples], mass)
    return level, examples, occurs, level_discounts is not None


@compiled
def count_distributions(weights: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each group's expected count, and the chances that the count is 0, 1, ... or MAX_COUNT.

    A weight of 2.3 stands for two certain events and one with probability 0.3.
    """
    expected = np.zeros(len(bounds) - 1)
    chances = np.zeros((len(bounds) - 1, MAX_COUNT + 1))
    for group in range(len(expected)):
        chances[group, 0] = 1.0
        for i in range(bounds[group], bounds[group + 1]):
            expected[group] += weights[i]
            left = min(weights[i], float(MAX_COUNT))
            while left > 0:
                p = min(left, 1.0)
                left -= p
                chances[group, MAX_COUNT] += p * chances[group, MAX_COUNT - 1]
                for k in range(MAX_COUNT - 1, 0, -1):
                    chances[group, k] = (1 - p) * chances[group, k] + p * chances[group, k - 1]
                chances[group, 0] *= 1 - p
    return expected, chances
