from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rescorer.lm.components import clustering, hmm
from rescorer.lm.components.given_new import TOPOLOGIES, topology


@given(st.sampled_from(list(TOPOLOGIES)), st.booleans(), st.integers(1, 4), st.integers(0, 1000))
def test_forward_backward_and_viterbi_equal_enumeration(name, backchannel, length, seed):
    rng = np.random.default_rng(seed)
    _, starts, arcs = topology(name, backchannel)
    states = len(starts)
    initial, transitions = (
        hmm.normalised(starts * rng.random(states)),
        hmm.normalised(arcs * rng.random((2, states, states))),
    )
    kinds, emitted = rng.integers(2, size=length, dtype=np.int32), rng.random((length, states))
    paths = {
        path: initial[path[0]]
        * emitted[range(length), path].prod()
        * transitions[kinds[:-1], path[:-1], path[1:]].prod()
        for path in product(range(states), repeat=length)
    }
    total = sum(paths.values())
    # The sentence twice, end to end: the second must not see the first.
    parent = np.array([-1, *range(length - 1), -1, *range(length, 2 * length - 1)], np.int32)
    twice = parent, initial, transitions, np.tile(kinds, 2), np.tile(emitted, (2, 1))
    posterior, moves, likelihood = hmm.forward_backward(*twice)
    expected, counted = np.zeros((length, states)), np.zeros_like(moves)
    for path, p in paths.items():
        expected[range(length), path] += p / total
        for i in range(length - 1):
            counted[kinds[i], path[i], path[i + 1]] += 2 * p / total
    assert likelihood == pytest.approx(2 * np.log(total))
    assert posterior == pytest.approx(np.tile(expected, (2, 1))) and moves == pytest.approx(counted)
    chosen, probs = hmm.viterbi(*twice)
    assert tuple(chosen[length:]) == max(paths, key=paths.get) and probs[:length].prod() == pytest.approx(
        max(paths.values())
    )


def _groups(classes):
    return sorted(sorted(np.flatnonzero(classes == c).tolist()) for c in set(classes[3:]))


def test_brown_clustering_recovers_planted_classes():
    words = (3 + np.arange(4000) % 2 * 4 + np.random.default_rng(0).integers(4, size=4000)).astype(np.int32)
    assert _groups(clustering.brown(words[:-1], words[1:], 11, 2)) == [[3, 4, 5, 6], [7, 8, 9, 10]]


def test_only_conditional_clustering_finds_a_class_that_matters_with_the_history():
    rng = np.random.default_rng(0)
    other, given_word = rng.integers(3, 11, 4000).astype(np.int32), rng.integers(3, 5, (4000, 1)).astype(np.int32)
    plain, crossed = 3 + other % 2, 3 + (other + given_word[:, 0]) % 2
    planted = [[3, 5, 7, 9], [4, 6, 8, 10]]
    assert _groups(clustering.informative(other, plain, given_word[:, :0], 11, 2)) == planted
    assert _groups(clustering.informative(other, crossed, given_word, 11, 2)) == planted
    assert _groups(clustering.informative(other, crossed, given_word[:, :0], 11, 2)) != planted
