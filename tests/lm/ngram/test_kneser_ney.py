from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rescorer
from rescorer.core.text.vocabulary import BOS
from rescorer.lm.ngram.kneser_ney import discounts, estimate
from rescorer.lm.ngram.rows import histories, unique_rows
from rescorer.lm.ngram.table import Node, ngram_path
from support import SHARED, needs_shared

SIZE = 9
WORDS = np.array([w for w in range(SIZE) if w != BOS], np.int32)
sentences = st.lists(st.lists(st.integers(3, SIZE - 2), min_size=1, max_size=7), min_size=1, max_size=30)


def events(text, depth):
    return histories(np.array(sum(text, []), np.int32), np.cumsum([0, *map(len, text)]), depth)


def distribution(table, context):
    return table.lookup(np.tile(np.array(context, np.int32), (len(WORDS), 1)), WORDS).probs


@given(sentences, st.integers(1, 6), st.lists(st.integers(-1, SIZE - 1), min_size=5, max_size=5), st.booleans())
def test_every_order_sums_to_one_in_seen_and_unseen_contexts(text, order, unseen, weighted):
    history, words = events(text, 5)
    weights = np.random.default_rng(0).uniform(0, 2.5, len(words)) if weighted else None
    table = estimate(ngram_path(order), history, words, SIZE, weights)
    for context in (unseen, history[-1], history[0]):
        assert distribution(table, context).sum(axis=0) == pytest.approx(1, abs=1e-5)


@given(sentences, st.lists(st.integers(-1, SIZE - 1), min_size=3, max_size=3))
def test_parallel_backoff_sums_to_one(text, unseen):
    graph = [
        Node((0, 1, 2), (1, 2)),
        Node((0, 1), (3,)),
        Node((0, 2), (3, 4)),
        Node((0,), (5,)),
        Node((2,), (5,)),
        Node(()),
    ]
    history, words = events(text, 3)
    table = estimate(graph, history, words, SIZE)
    for context in (unseen, history[-1]):
        assert distribution(table, context).sum(axis=0) == pytest.approx(1, abs=1e-5)


@given(sentences)
def test_whole_weights_equal_repeated_events(text):
    history, words = events(text, 2)
    repeats = np.random.default_rng(1).integers(0, 4, len(words)) + (np.arange(len(words)) == 0)
    weighted = estimate(ngram_path(3), history, words, SIZE, repeats.astype(float))
    repeated = estimate(ngram_path(3), history.repeat(repeats, axis=0), words.repeat(repeats), SIZE)
    assert weighted.probs(history, words) == pytest.approx(repeated.probs(history, words), rel=1e-5)


def test_a_bigram_equals_the_textbook_formula():
    size, rng = 400, np.random.default_rng(2)
    history, words = events((2 + np.minimum(rng.zipf(1.4, (600, 6)), size - 3)).tolist(), 1)
    pairs = Counter(zip(history[:, 0].tolist(), words.tolist(), strict=True))
    continuations = Counter(word for _, word in pairs)

    def smoothed(counts, everything, word, lower):
        n = [sum(c == k for c in everything.values()) for k in range(1, 5)]
        d = [0, *(k - (k + 1) * n[0] / (n[0] + 2 * n[1]) * n[k] / n[k - 1] for k in (1, 2, 3))]
        left = sum(d[min(c, 3)] for c in counts.values())
        return (counts[word] - d[min(counts[word], 3)] + left * lower) / counts.total()

    after = Counter({word: count for (before, word), count in pairs.items() if before == 3})
    expected = [
        smoothed(after, pairs, w, smoothed(continuations, continuations, w, 1 / (size - 1))) for w in range(2, size)
    ]
    table = estimate(ngram_path(2), history, words, size)
    assert table.probs(np.full((size - 2, 1), 3, np.int32), np.arange(2, size, dtype=np.int32)) == pytest.approx(
        expected, rel=1e-5
    )


def test_duplicated_text_falls_back_and_says_so(caplog):
    assert discounts(np.array([0, 5, 0, 1])) is None
    model = rescorer.train([{"text": "the same line"}] * 50, components=["ngram"])
    assert "falling back" in caplog.text
    assert rescorer.perplexity([{"text": "the same line"}], model).perplexity < 2


def test_rows_too_wide_for_one_key_are_still_sorted():
    rows = np.random.default_rng(3).choice([0, 5, 2**30], (300, 6))
    distinct, index = unique_rows(rows)
    assert np.array_equal(distinct, np.unique(rows, axis=0)) and np.array_equal(distinct[index], rows)


@needs_shared
def test_the_icsi_trigram_has_kenlms_perplexity():
    model = rescorer.train(SHARED / "data/icsi/train", order=3, components=["ngram"])
    assert rescorer.perplexity(SHARED / "data/icsi/test", model).perplexity == pytest.approx(77.37, rel=0.005)
