"""Check a lattice record, and put its nodes in order."""

import math

import numpy as np

from rescorer.core import limits
from rescorer.core.compiled import compiled, subroutine
from rescorer.core.errors import RescorerError
from rescorer.core.records import Lattice

# For a lattice without times, whose nodes need not be numbered densely.
MAX_NODES = 4 * limits.MAX_LATTICE_ARCS
MAX_MAGNITUDE = 1e30  # For the sum of all of a lattice's scores and times.


def check_lattice(lattice: Lattice) -> None:
    arcs = len(lattice.word)
    if arcs > limits.MAX_LATTICE_ARCS:
        raise RescorerError(f"{arcs} arcs are over the limit of {limits.MAX_LATTICE_ARCS} for a lattice")
    columns = (lattice.source, lattice.target, lattice.acoustic, lattice.lm, lattice.posterior, lattice.alignment)
    if any(column is not None and len(column) != arcs for column in columns):
        raise RescorerError("the lattice's lists differ in length")
    nodes = [lattice.start, lattice.end, *lattice.source, *lattice.target]
    if min(nodes) < 0 or max(nodes) >= (len(lattice.times) if lattice.times else MAX_NODES):
        raise RescorerError("the lattice has an arc to a node that it lacks")
    numbers = (lattice.acoustic, lattice.lm or [], lattice.times or [], [lattice.lm_weight, lattice.word_penalty])
    if not math.fsum(sum(map(abs, column)) for column in numbers) < MAX_MAGNITUDE:
        raise RescorerError("the lattice has a score or time that is not finite")
    node_order(np.array(lattice.source, np.int64), np.array(lattice.target, np.int64), lattice.start, lattice.end)


def node_order(source: np.ndarray, target: np.ndarray, start: int, end: int) -> np.ndarray:
    """Return the nodes on paths from start to end, in topological order."""
    count = int(max(start, end, source.max(initial=0), target.max(initial=0))) + 1
    order, acyclic = _node_order(source, target, start, end, count)
    if not acyclic:
        raise RescorerError("the lattice has a cycle")
    if not len(order):
        raise RescorerError("the lattice has no path from its start to its end; is it truncated?")
    return order


@subroutine
def grouped(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Sort by counting, so that key k owns order[bounds[k]:bounds[k + 1]]."""
    bounds = np.zeros(count + 2, np.int64)
    for key in keys:
        bounds[key + 2] += 1
    for key in range(count + 1):
        bounds[key + 1] += bounds[key]
    order = np.empty(len(keys), np.int64)
    for i in range(len(keys)):
        order[bounds[keys[i] + 1]] = i
        bounds[keys[i] + 1] += 1
    return order, bounds[:-1]


@compiled
def _node_order(source: np.ndarray, target: np.ndarray, start: int, end: int, count: int) -> tuple[np.ndarray, bool]:
    arcs, bounds = grouped(source, count)
    waiting = np.zeros(count, np.int64)
    for node in target:
        waiting[node] += 1
    order = np.empty(count, np.int64)
    done = 0
    for node in range(count):
        if not waiting[node]:
            order[done], done = node, done + 1
    reached, useful = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    reached[start] = useful[end] = True
    for i in range(count):
        if i == done:
            return order[:0], False
        for arc in arcs[bounds[order[i]] : bounds[order[i] + 1]]:
            reached[target[arc]] |= reached[order[i]]
            waiting[target[arc]] -= 1
            if not waiting[target[arc]]:
                order[done], done = target[arc], done + 1
    for i in range(count - 1, -1, -1):
        for arc in arcs[bounds[order[i]] : bounds[order[i] + 1]]:
            useful[order[i]] |= useful[target[arc]]
    kept = 0
    for i in range(count):
        if reached[order[i]] and useful[order[i]]:
            order[kept], kept = order[i], kept + 1
    return order[:kept], True
