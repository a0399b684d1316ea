"""Find the best paths and posteriors of a graph whose arcs are sorted by target."""

import heapq

import numpy as np

from rescorer.core.compiled import compiled
from rescorer.core.hashing import MULTIPLIER, SECOND_MULTIPLIER
from rescorer.core.records import Hypothesis
from rescorer.core.topology import grouped
from rescorer.lm.search.graph import Graph

MAX_DETOURS = 200  # Per hypothesis that is asked for.


@compiled
def through(source: np.ndarray, target: np.ndarray, scores: np.ndarray, summed: bool) -> np.ndarray:
    """Score the best path through each arc against the best of all. If `summed`, return the arc's log posterior."""
    before, after = np.full(target[-1] + 1, -np.inf), np.full(target[-1] + 1, -np.inf)
    before[0] = after[-1] = 0.0
    for i in range(len(scores)):
        a, b = before[target[i]], before[source[i]] + scores[i]
        before[target[i]] = np.logaddexp(a, b) if summed else max(a, b)
    for i in range(len(scores) - 1, -1, -1):
        a, b = after[source[i]], after[target[i]] + scores[i]
        after[source[i]] = np.logaddexp(a, b) if summed else max(a, b)
    return before[source] + scores + after[target] - before[-1]


@compiled
def _best_paths(source: np.ndarray, target: np.ndarray, label: np.ndarray, scores: np.ndarray, wanted: int) -> tuple:
    """Search by A* with an exact heuristic. Each step follows the best arcs to the end, and queues the detours."""
    nodes = target[-1] + 1
    leaving, bounds = grouped(source, nodes)
    future, onward = np.full(nodes, -np.inf), np.zeros(nodes, np.int64)
    future[-1] = 0.0
    for i in range(len(scores) - 1, -1, -1):
        if scores[i] + future[target[i]] >= future[source[i]]:
            future[source[i]], onward[source[i]] = scores[i] + future[target[i]], i
    steps = [(-1, -1, np.uint64(1))]  # A step is the arc taken, the step before it, and a hash of the words so far.
    queue = [(-future[0], onward[0], 0)]
    for arc in leaving[bounds[0] : bounds[1]]:
        if arc != onward[0]:
            heapq.heappush(queue, (-scores[arc] - future[target[arc]] + 1e-12, arc, 0))
    seen = {np.uint64(0)}
    path_arcs, ends = [0][:0], [0]  # numba needs to know the empty list's type.
    for _ in range(wanted * MAX_DETOURS):
        if not queue or len(ends) > wanted:
            break
        cost, arc, step = heapq.heappop(queue)
        while cost < np.inf:
            node = target[arc]
            _, _, key = steps[step]
            if label[arc] >= 0:
                key = (key + np.uint64(label[arc])) * MULTIPLIER
                key ^= key >> np.uint64(31)
            place = key + np.uint64(node) * SECOND_MULTIPLIER
            if place in seen:  # The same words reached this node by a better path.
                break
            seen.add(place)
            steps.append((arc, step, key))
            step = len(steps) - 1
            if node == nodes - 1:
                while step:
                    taken, step, _ = steps[step]
                    path_arcs.append(taken)
                ends.append(len(path_arcs))
                break
            arc = onward[node]
            for other in leaving[bounds[node] : bounds[node + 1]]:
                if other != arc:
                    heapq.heappush(queue, (cost + future[node] - scores[other] - future[target[other]], other, step))
    return np.array(path_arcs), np.array(ends)


def best_hypotheses(graph: Graph, scores: np.ndarray, wanted: int) -> list[Hypothesis]:
    """Return the best distinct word sequences under `scores`, each with the decoder's own scores and times."""
    arcs, ends = _best_paths(graph.source, graph.target, graph.label, scores, wanted)
    sums = [
        np.add.reduceat(x[arcs], ends[:-1]).round(5).tolist() for x in (graph.acoustic, graph.lm, graph.decoder_scores)
    ]
    spoken = graph.label[arcs] >= 0
    bounds = np.append(0, spoken.cumsum())[ends].tolist()
    arcs = arcs[spoken]
    words = [graph.words[label] for label in graph.label[arcs].tolist()]
    spans = None
    if graph.times is not None:
        spans = list(
            zip(graph.times[graph.source[arcs]].tolist(), graph.times[graph.target[arcs]].tolist(), strict=True)
        )
    has_lm = graph.lattice.lm is not None or graph.lattice.decoder_model is not None
    return [
        Hypothesis(
            " ".join(words[a:b][::-1]), spans[a:b][::-1] if spans else None, acoustic, lm if has_lm else None, score
        )
        for a, b, acoustic, lm, score in zip(bounds, bounds[1:], *sums, strict=False)
    ]
