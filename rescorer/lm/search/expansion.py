"""Expand a graph by model state on the fly, under a beam and a limit on the states at each node."""

from typing import NamedTuple

import numpy as np

from rescorer.core import limits
from rescorer.core.compiled import compiled
from rescorer.core.errors import RescorerError
from rescorer.core.hashing import MULTIPLIER
from rescorer.core.text.vocabulary import ABSENT, BOS, EOS, UNK
from rescorer.lm.ngram.layout import PLAN
from rescorer.lm.ngram.lookup import fill
from rescorer.lm.ngram.table import TOP, Table
from rescorer.lm.search.batch import DEPTH

WHOLE_PREFIX = -1  # At this depth, paths never merge unless all their words and cuts agree.
# These are the columns of the state array after the history.
NODE, SURVIVOR = DEPTH, DEPTH + 1
TOTAL, CUT = range(2)  # A state's values are its best path's score, and the time at which its last word ended.
SOURCE, TARGET, ARC = range(3)  # These are the columns of the expanded arcs.
INITIAL_CAPACITY = 1024  # This applies to states and to arcs.
TICKS_PER_SECOND = 1e4  # Cut times merge when they fall in the same tick.


class Expansion(NamedTuple):
    """Holds an expanded graph. States are in topological order, and arcs are sorted by target."""

    source: np.ndarray
    target: np.ndarray
    arc: np.ndarray  # This is the original graph's arc.
    scores: np.ndarray  # These are the arcs' scores, including the n-gram's part.
    history: np.ndarray  # This is the history on each state's best path, latest token first.
    node: np.ndarray
    survivor: np.ndarray  # This is the best arc into each state.
    cut: np.ndarray  # This is the time at which each state's last word ended.


def expand(
    source: np.ndarray,
    target: np.ndarray,
    token: np.ndarray,
    scores: np.ndarray,
    table: Table,
    *,
    depth: int,
    weight: float = 0.0,
    times: np.ndarray | None = None,
    start: float = 0.0,
    beam: float = np.inf,
    max_states: int = 1 << 30,
) -> Expansion:
    """Expand a graph, merging paths where their last `depth` tokens agree, and with `times` their last word's end too.

    An arc scores `scores` plus `weight` times the n-gram's log probability. A negative token is epsilon.
    """
    arcs, arc_scores, states, values, complete = _expand(
        source, target, token.astype(np.int32), scores, table.arrays, table.size, float(weight), depth,
        np.zeros(0) if times is None else times, float(start), float(beam), max_states,
    )  # fmt: skip
    if not complete:
        raise RescorerError(f"the lattice expands past the limit of {limits.MAX_EXPANDED_ARCS} arcs; prune it first")
    columns = arcs.T.astype(np.int64, order="C")
    return Expansion(*columns, arc_scores, states[:, :DEPTH], states[:, NODE], states[:, SURVIVOR], values[:, CUT])  # type: ignore[call-arg]


@compiled
def _grown(array: np.ndarray, needed: int) -> np.ndarray:
    while len(array) < needed:
        array = np.concatenate((array, np.empty_like(array)))
    return array


@compiled
def _mixed(key: np.uint64, value: int) -> np.uint64:
    key = (key + np.uint64(value + 2)) * MULTIPLIER
    return key ^ key >> np.uint64(31)


@compiled
def _expand(
    source: np.ndarray,
    target: np.ndarray,
    token: np.ndarray,
    scores: np.ndarray,
    arrays: tuple,
    size: int,
    weight: float,
    depth: int,
    times: np.ndarray,
    start: float,
    beam: float,
    max_states: int,
) -> tuple:
    nodes = target[-1] + 1
    arcs, arc_scores = np.empty((INITIAL_CAPACITY, 3), np.int32), np.empty(INITIAL_CAPACITY)
    states, values, keys = (
        np.empty((INITIAL_CAPACITY, DEPTH + 2), np.int32),
        np.empty((INITIAL_CAPACITY, 2)),
        np.empty(INITIAL_CAPACITY, np.uint64),
    )
    states[0] = ABSENT
    states[0, 0], states[0, NODE], values[0, TOTAL], values[0, CUT], keys[0] = BOS, 0, 0.0, start, 1
    first = np.zeros(nodes + 1, np.int64)  # This is the first of each node's states.
    first[1] = n_states = 1
    n_arcs = low = 0
    for node in range(1, nodes):
        high, count = low, 0
        while high < len(target) and target[high] == node:
            high, count = high + 1, count + first[source[high] + 1] - first[source[high]]
        if n_arcs + count > limits.MAX_EXPANDED_ARCS:
            return arcs[:0], arc_scores[:0], states[:0], values[:0], False
        # Every state at the source of every incoming arc is a candidate.
        origin, via, gain = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count)
        at = 0
        for arc in range(low, high):
            for state in range(first[source[arc]], first[source[arc] + 1]):
                origin[at], via[at], gain[at] = state, arc, scores[arc]
                at += 1
        low = high
        if weight:
            _add_ngram(gain, origin, via, token, states, arrays, size, weight)
        slots, best, key_of, cuts = _merged(origin, via, gain, token, states, values, keys, depth, times, node)
        totals = values[origin[best], TOTAL] + gain[best]
        order = np.argsort(-totals, kind="mergesort")[:max_states]
        floor = totals[order[0]] - beam
        states, values = _grown(states, n_states + len(order)), _grown(values, n_states + len(order))
        keys = _grown(keys, n_states + len(order))
        number = np.full(len(best), -1)
        for slot in order:
            if totals[slot] >= floor:
                winner, word = best[slot], token[via[best[slot]]]
                for k in range(DEPTH):
                    states[n_states, k] = states[origin[winner], k - (word >= 0)] if k or word < 0 else word
                states[n_states, NODE], keys[n_states] = node, key_of[winner]
                values[n_states, TOTAL], values[n_states, CUT] = totals[slot], cuts[winner]
                number[slot], n_states = n_states, n_states + 1
        arcs, arc_scores = _grown(arcs, n_arcs + count), _grown(arc_scores, n_arcs + count)
        for i in np.argsort(number[slots], kind="mergesort"):
            state = number[slots[i]]
            if state >= 0 and values[origin[i], TOTAL] + gain[i] >= floor:
                arcs[n_arcs, SOURCE], arcs[n_arcs, TARGET], arcs[n_arcs, ARC] = origin[i], state, via[i]
                arc_scores[n_arcs] = gain[i]
                if best[slots[i]] == i:
                    states[state, SURVIVOR] = n_arcs
                n_arcs += 1
        first[node + 1] = n_states
    return arcs[:n_arcs], arc_scores[:n_arcs], states[:n_states], values[:n_states], True


@compiled
def _add_ngram(
    gain: np.ndarray,
    origin: np.ndarray,
    via: np.ndarray,
    token: np.ndarray,
    states: np.ndarray,
    arrays: tuple,
    size: int,
    weight: float,
) -> None:
    factors, words = np.empty((len(gain), DEPTH), np.int32), np.empty(len(gain), np.int32)
    count = 0
    for i in range(len(gain)):
        if token[via[i]] >= 0:
            words[count] = token[via[i]] if token[via[i]] < size else UNK
            for k in range(DEPTH):
                factors[count, k] = states[origin[i], k] if states[origin[i], k] < size else UNK
            count += 1
    probs, rows = np.empty((count, len(arrays[PLAN]))), np.empty((count, len(arrays[PLAN])), np.int32)
    fill(arrays, size, factors, words, count, probs, rows)
    count = 0
    for i in range(len(gain)):
        if token[via[i]] >= 0:
            gain[i] += weight * np.log(probs[count, TOP])
            count += 1


@compiled
def _merged(
    origin: np.ndarray,
    via: np.ndarray,
    gain: np.ndarray,
    token: np.ndarray,
    states: np.ndarray,
    values: np.ndarray,
    keys: np.ndarray,
    depth: int,
    times: np.ndarray,
    node: int,
) -> tuple:
    """Return each candidate's new state, each new state's best candidate, and each candidate's key and cut."""
    room = 4
    while room < 2 * len(gain):
        room *= 2
    table = np.full(room, -1)
    slots, best = np.empty(len(gain), np.int64), np.empty(len(gain), np.int64)
    key_of, cuts = np.empty(len(gain), np.uint64), np.empty(len(gain))
    count = 0
    for i in range(len(gain)):
        word, state = token[via[i]], origin[i]
        key, cuts[i] = keys[state], values[state, CUT]
        if word == EOS:
            key = np.uint64(0)
        elif word >= 0:
            key = _mixed(key if depth < 0 else np.uint64(1), word) if depth else key
            for k in range(depth - 1):
                key = _mixed(key, states[state, k])
            if len(times):
                cuts[i] = max(cuts[i], times[node])
                key = _mixed(key, int(cuts[i] * TICKS_PER_SECOND))
        at = np.int64(key >> np.uint64(20)) & (room - 1)
        while table[at] >= 0 and key_of[best[table[at]]] != key:
            at = (at + 1) & (room - 1)
        key_of[i] = key
        if table[at] < 0:
            table[at], best[count], count = count, i, count + 1
        slots[i] = table[at]
        held = best[slots[i]]
        if values[state, TOTAL] + gain[i] > values[origin[held], TOTAL] + gain[held]:
            best[slots[i]] = i
    return slots, best[:count], key_of, cuts
