"""Measure what each kind of context is worth for learned terms, on held-out meetings of the dev series."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import svds

from bench import Bench, row, table
from learned_term_defaults import (
    BOLDNESS,
    ORDINARY,
    Example,
    Labels,
    changes,
    held_out_log_odds,
    log_losses,
    series_examples,
    series_lines,
)
from rescorer.biasing.spelling import form_of_text
from rescorer.rescoring.candidates.learned_terms import FEATURES

KINDS = {
    "the memory's bigrams": ("left_neighbour", "right_neighbour"),
    "the meeting's cache": ("term_in_meeting", "words_in_meeting"),
    "the memory's unigrams, as the topic": ("topic",),
    "a general n-gram": ("fit_in_english",),
}
PASSAGE_WORDS, DIMENSIONS = 100, 50


def _tokens(words: Sequence[str]) -> list[str]:
    return form_of_text(" ".join(words)).split()


def word_vectors(tokens: list[str]) -> dict[str, np.ndarray]:
    """Do LSA on passages of equal length, with log counts and inverse document frequencies."""
    ids = {word: number for number, word in enumerate(dict.fromkeys(tokens))}
    counts = coo_array(
        (np.ones(len(tokens)), ([ids[word] for word in tokens], np.arange(len(tokens)) // PASSAGE_WORDS))
    )
    counts.sum_duplicates()
    counts.data = np.log1p(counts.data) * np.log(counts.shape[1] / np.bincount(counts.row))[counts.row]
    vectors, strengths, _ = svds(counts, min(DIMENSIONS, counts.shape[1] - 1), random_state=0)
    return dict(zip(ids, vectors * strengths, strict=True))


def lsa_similarities(bench: Bench, examples: Sequence[Example]) -> list[float]:
    """Give the cosine between each term and the rest of its line, in a space of the earlier corrected meetings."""
    lines_of = cache(lambda name: series_lines(bench, name))

    @cache
    def vectors_before(name: str, meeting: int) -> dict[str, np.ndarray]:
        return word_vectors([word for lines in lines_of(name)[:meeting] for x in lines for word in _tokens(x.right)])

    def similarity(example: Example) -> float:
        vectors, offer, heard = vectors_before(example.source, example.meeting), example.offer, example.line.heard
        sides = offer.words, [*heard[: offer.first], *heard[offer.last :]]
        term, rest = (sum(vectors.get(word, 0.0) for word in _tokens(side)) for side in sides)
        lengths = np.linalg.norm(term) * np.linalg.norm(rest)
        return float(term @ rest / lengths) if lengths else 0.0

    return list(map(similarity, examples))


def context(bench: Bench) -> None:
    examples = list(series_examples(bench))
    features = np.array([example.offer.features for example in examples], float)
    variants = {"As shipped": features}
    for kind, names in KINDS.items():
        variants[f"Without {kind}"] = features * ~np.isin(FEATURES, names)
    variants["Without all four"] = features * ~np.isin(FEATURES, [name for names in KINDS.values() for name in names])
    variants["With LSA"] = np.column_stack([features, lsa_similarities(bench, examples)])
    variants["With the speaker's cache"] = np.column_stack(
        [features, [math.log1p(x.said_by_speaker) for x in examples]]
    )
    table("Context for learned terms", "Evidence", "Log loss", "Confirmed changes", "Changes to ordinary uses")
    for name, columns in variants.items():
        log_odds = held_out_log_odds(examples, columns)
        counts = Counter(x.kind if x.kind == ORDINARY else x.is_confirmed for x in changes(examples, log_odds))
        row(name, round(log_losses(Labels.of(examples), log_odds - BOLDNESS)[0].sum()), counts[True], counts[ORDINARY])
    print(f"\nThe ordinary uses got {sum(example.kind == ORDINARY for example in examples)} offers.")
