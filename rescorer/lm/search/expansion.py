"""Expand a graph by model state on the fly, under a beam and a limit on the states at each node."""

from typing import NamedTuple

import numpy as np

from rescorer.core import limits
from rescorer.core.compiled import ZERO, compiled, subroutine
from rescorer.core.errors import RescorerError
from rescorer.core.hashing import MULTIPLIER
from rescorer.core.text.vocabulary import ABSENT, BOS, EOS, UNK
from rescorer.lm.ngram.layout import PLAN
from rescorer.lm.ngram.lookup import fill
from rescorer.lm.ngram.table import TOP, Table
from rescorer.lm.search.batch import DEPTH

WHOLE_PREFIX = -1  # At this depth, paths never merge unless all their words and cuts agree.
# A state's row starts with its history. Its key is the hash by which paths merge.
STATE_WIDTH = DEPTH + 3
NODE, SURVIVOR, KEY = range(DEPTH, STATE_WIDTH)
VALUE_WIDTH = 2
TOTAL, CUT = range(VALUE_WIDTH)  # The best path's score, and the time at which its last word ended.
ARC_WIDTH = 3
SOURCE, TARGET, ARC = range(ARC_WIDTH)
# A step goes from a state via an arc with a token, to the state with a key. It links to an earlier step of its group.
STEP_WIDTH = 5
ORIGIN, VIA, TOKEN, STEP_KEY, EARLIER = range(STEP_WIDTH)
GROUP_WIDTH = 3
BEST, LATEST, STATE = range(GROUP_WIDTH)  # A group is the steps with one key: its best, its latest, and its state.
NONE = -1
SLOTS_PER_STEP = 4  # The hash table of a node's groups has at most this many slots for each step.
BISECTIONS = 30
INITIAL_CAPACITY = 1024
TICKS_PER_SECOND = 1e4  # Cut times merge when they fall in the same tick.


class Expansion(NamedTuple):
    """Holds an expanded graph. States are in topological order, and arcs are sorted by target."""

    source: np.ndarray
    target: np.ndarray
    arc: np.ndarray  # The original graph's arc.
    scores: np.ndarray  # The arcs' scores, including the n-gram's part.
    history: np.ndarray  # The history on each state's best path, latest token first.
    node: np.ndarray
    survivor: np.ndarray  # The best arc into each state.
    cut: np.ndarray  # The time at which each state's last word ended.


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
    source, target, arc = np.ascontiguousarray(arcs.T)
    survivor = states[:, SURVIVOR].copy()
    return Expansion(
        source, target, arc, arc_scores[:, 0], states[:, :DEPTH], states[:, NODE], survivor, values[:, CUT]
    )


@subroutine
def _grown(array: np.ndarray, needed: int) -> np.ndarray:
    """Return a matrix with at least this many rows, which starts with the given one."""
    if len(array) >= needed:
        return array
    larger = np.empty((2 * needed, array.shape[1]), array.dtype)
    for row in range(len(array)):
        for column in range(array.shape[1]):
            larger[row, column] = array[row, column]
    return larger


@subroutine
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
    """Visit the nodes in order. Every state at the source of every incoming arc makes a step towards the node."""
    arcs, arc_scores = np.empty((INITIAL_CAPACITY, ARC_WIDTH), np.int64), np.empty((INITIAL_CAPACITY, 1))
    states, values = np.empty((INITIAL_CAPACITY, STATE_WIDTH), np.int64), np.empty((INITIAL_CAPACITY, VALUE_WIDTH))
    # The buffers serve one node after another.
    steps, step_values = np.empty((INITIAL_CAPACITY, STEP_WIDTH), np.int64), np.empty((INITIAL_CAPACITY, VALUE_WIDTH))
    groups, slots = np.empty((INITIAL_CAPACITY, GROUP_WIDTH), np.int64), np.empty((INITIAL_CAPACITY, 1), np.int64)
    for column in range(STATE_WIDTH):
        states[0, column] = ABSENT
    states[0, 0], states[0, NODE], states[0, KEY] = BOS, 0, 1
    values[0, TOTAL], values[0, CUT] = 0.0, start
    first = np.zeros(target[-1] + 2, np.int64)  # The first of each node's states.
    first[1] = 1
    n_arcs = low = ZERO
    for node in range(1, target[-1] + 1):
        high, count = low, ZERO
        while high < len(target) and target[high] == node:
            high, count = high + 1, count + first[source[high] + 1] - first[source[high]]
        if n_arcs + count > limits.MAX_EXPANDED_ARCS:
            return arcs[:0], arc_scores[:0], states[:0], values[:0], False
        if count > len(steps):
            steps, step_values, groups = _grown(steps, count), _grown(step_values, count), _grown(groups, count)
        at = 0
        for arc in range(low, high):
            for state in range(first[source[arc]], first[source[arc] + 1]):
                steps[at, ORIGIN], steps[at, VIA], steps[at, TOKEN] = state, arc, token[arc]
                step_values[at, TOTAL] = values[state, TOTAL] + scores[arc]
                step_values[at, CUT] = values[state, CUT]
                at += 1
        low = high
        if weight:
            _add_ngram(steps, step_values, count, states, arrays, size, weight)
        _set_keys(steps, step_values, count, states, depth, times, node)
        if SLOTS_PER_STEP * count > len(slots):
            slots = _grown(slots, SLOTS_PER_STEP * count)
        n_groups = _merge(steps, step_values, count, groups, slots)
        if first[node] + n_groups > len(states):
            states, values = _grown(states, first[node] + n_groups), _grown(values, first[node] + n_groups)
        if n_arcs + count > len(arcs):
            arcs, arc_scores = _grown(arcs, n_arcs + count), _grown(arc_scores, n_arcs + count)
        floor = _prune(groups, n_groups, step_values, beam, max_states)
        first[node + 1] = _add_states(groups, n_groups, steps, step_values, states, values, first[node], node)
        n_arcs = _add_arcs(groups, n_groups, steps, step_values, floor, states, values, arcs, arc_scores, n_arcs)
    return arcs[:n_arcs], arc_scores[:n_arcs], states[: first[-1]], values[: first[-1]], True


@subroutine
def _add_ngram(
    steps: np.ndarray, step_values: np.ndarray, count: int, states: np.ndarray, arrays: tuple, size: int, weight: float
) -> None:
    factors, words = np.empty((count, DEPTH), np.int32), np.empty(count, np.int32)
    spoken = ZERO
    for i in range(count):
        if steps[i, TOKEN] >= 0:
            words[spoken] = steps[i, TOKEN] if steps[i, TOKEN] < size else UNK
            for k in range(DEPTH):
                before = states[steps[i, ORIGIN], k]
                factors[spoken, k] = before if before < size else UNK
            spoken += 1
    if not spoken:
        return
    probs, rows = np.empty((spoken, len(arrays[PLAN]))), np.empty((spoken, len(arrays[PLAN])), np.int32)
    fill(arrays, size, factors, words, spoken, probs, rows)
    at = 0
    for i in range(count):
        if steps[i, TOKEN] >= 0:
            step_values[i, TOTAL] += weight * np.log(probs[at, TOP])
            at += 1


@subroutine
def _set_keys(
    steps: np.ndarray, step_values: np.ndarray, count: int, states: np.ndarray, depth: int, times: np.ndarray, node: int
) -> None:
    """Give each step the hash of the state that it leads to, and that state's cut."""
    for i in range(count):
        word, state = steps[i, TOKEN], steps[i, ORIGIN]
        key = np.uint64(states[state, KEY])
        if word == EOS:
            key = np.uint64(0)
        elif word >= 0:
            key = _mixed(key if depth < 0 else np.uint64(1), word) if depth else key
            for k in range(depth - 1):
                key = _mixed(key, states[state, k])
            if len(times):
                step_values[i, CUT] = max(step_values[i, CUT], times[node])
                key = _mixed(key, int(step_values[i, CUT] * TICKS_PER_SECOND))
        steps[i, STEP_KEY] = np.int64(key)


@subroutine
def _merge(steps: np.ndarray, step_values: np.ndarray, count: int, groups: np.ndarray, slots: np.ndarray) -> int:
    """Group the steps that have the same key, find each group's best step, and return the number of groups."""
    room = 1
    while 2 * room <= SLOTS_PER_STEP * count:
        room *= 2
    for slot in range(room):
        slots[slot, 0] = NONE
    n_groups = ZERO
    for i in range(count):
        slot = (steps[i, STEP_KEY] >> 20) & (room - 1)
        while slots[slot, 0] != NONE and steps[groups[slots[slot, 0], BEST], STEP_KEY] != steps[i, STEP_KEY]:
            slot = (slot + 1) & (room - 1)
        if slots[slot, 0] == NONE:
            slots[slot, 0] = n_groups
            groups[n_groups, BEST], groups[n_groups, LATEST] = i, NONE
            n_groups += 1
        group = slots[slot, 0]
        steps[i, EARLIER], groups[group, LATEST] = groups[group, LATEST], i
        if step_values[i, TOTAL] > step_values[groups[group, BEST], TOTAL]:
            groups[group, BEST] = i
    return n_groups


@subroutine
def _prune(groups: np.ndarray, n_groups: int, step_values: np.ndarray, beam: float, max_states: int) -> float:
    """Set the STATE of each group that is pruned to NONE. Return the lowest total that the beam allows."""
    top, lowest = -np.inf, np.inf
    for group in range(n_groups):
        total = step_values[groups[group, BEST], TOTAL]
        top, lowest = max(top, total), min(lowest, total)
    least = max(top - beam, lowest)
    too_high = top
    for _ in range(BISECTIONS if n_groups > max_states else 0):  # Find the highest total that enough groups reach.
        middle, reaching = (least + too_high) / 2, 0
        for group in range(n_groups):
            reaching += step_values[groups[group, BEST], TOTAL] >= middle
        if reaching >= max_states:
            least = middle
        else:
            too_high = middle
    room = max_states
    for group in range(n_groups):
        room -= step_values[groups[group, BEST], TOTAL] > too_high
    for group in range(n_groups):  # The groups that tie for the last places take them in order.
        total = step_values[groups[group, BEST], TOTAL]
        takes_place = least <= total <= too_high and room > 0
        room -= takes_place
        groups[group, STATE] = 0 if takes_place or total > too_high else NONE
    return top - beam


@subroutine
def _add_states(
    groups: np.ndarray,
    n_groups: int,
    steps: np.ndarray,
    step_values: np.ndarray,
    states: np.ndarray,
    values: np.ndarray,
    state: int,
    node: int,
) -> int:
    """Make a state of each group that is not pruned, from the row `state` on. Return the next free row."""
    for group in range(n_groups):
        if groups[group, STATE] == NONE:
            continue
        best = groups[group, BEST]
        word, origin = steps[best, TOKEN], steps[best, ORIGIN]
        for k in range(DEPTH):
            states[state, k] = states[origin, k] if word < 0 else states[origin, k - 1] if k else word
        states[state, NODE], states[state, KEY] = node, steps[best, STEP_KEY]
        values[state, TOTAL], values[state, CUT] = step_values[best, TOTAL], step_values[best, CUT]
        groups[group, STATE] = state
        state += 1
    return state


@subroutine
def _add_arcs(
    groups: np.ndarray,
    n_groups: int,
    steps: np.ndarray,
    step_values: np.ndarray,
    floor: float,
    states: np.ndarray,
    values: np.ndarray,
    arcs: np.ndarray,
    arc_scores: np.ndarray,
    arc: int,
) -> int:
    """Make an arc of each step that reaches the floor, from the row `arc` on. Return the next free row."""
    for group in range(n_groups):
        state = groups[group, STATE]
        i = groups[group, LATEST] if state != NONE else NONE
        while i != NONE:
            if step_values[i, TOTAL] >= floor:
                arcs[arc, SOURCE], arcs[arc, TARGET], arcs[arc, ARC] = steps[i, ORIGIN], state, steps[i, VIA]
                arc_scores[arc, 0] = step_values[i, TOTAL] - values[steps[i, ORIGIN], TOTAL]
                if i == groups[group, BEST]:
                    states[state, SURVIVOR] = arc
                arc += 1
            i = steps[i, EARLIER]
    return arc
