"""Fit the default weights for learned terms.

The examples are from the dev series, from earnings calls whose first quarter is corrected, and from interviews. The
series seldom use a mishearing in its ordinary sense, so sentences of other corpora that do are put among their lines.
"""

import random
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, compress, pairwise
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from scipy.optimize import minimize
from scipy.special import expit

from bench import Bench, row, table
from defaults import DIGITS, store
from rescorer import Utterance
from rescorer.biasing.learned_glossary import LearnedGlossary
from rescorer.biasing.learned_terms import CorrectedLine, WordCounts, count_words
from rescorer.biasing.spelling import form_of_text
from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.sentences import ends_sentence
from rescorer.metrics.pairing import in_spoken_order
from rescorer.rescoring.candidates.learned_terms import FEATURES, WEIGHTS, Offer, TermFinder
from series import CORRECTED_INTERVIEWS, meetings_in, names_of_series
from terms import quarters

PENALTY, FOLDS = 0.3, 4
# Related features could take opposite weights that fit these meetings and no others, so their signs are fixed.
FOR_A_TERM = "corrected term_said misheard_share mishearings unknown named".split()
AGAINST_A_TERM = "rarest very_common swallowed".split()
# The series' editors overlook much. The likeliest value for the share of right changes that they made is this.
MADE_BY_EDITORS = 0.7
BOLDNESS = 0.5  # A term gets this much more log odds, since a missed name counts for more than another error.
ORDINARY_USES = 3  # Each meeting gets so many sentences for each mishearing.
RESCORED_INTERVIEWS = 8
ORDINARY = "ordinary uses"
FULLY_CORRECTED = (ORDINARY, "earnings", "interviews")
MIN_PROB = 1e-12


class Line(NamedTuple):
    heard: list[str]
    right: list[str]
    speaker: str | None = None
    is_inserted: bool = False


class Example(NamedTuple):
    source: str  # a series or a corpus
    meeting: int
    line: Line
    offer: Offer
    is_confirmed: bool
    said_by_speaker: int  # the term, earlier in this meeting

    @property
    def kind(self) -> str:
        return ORDINARY if self.line.is_inserted else self.source


def _words(words: Sequence[str]) -> list[str]:
    """Split words as the measure of corrections does."""
    return re.findall(r"\w+(?:'\w+)?", re.sub(r"'s\b", "", " ".join(words).lower().replace("\u2019", "'")))


def _sentences(heard: Sequence[Utterance], right: Sequence[Utterance]) -> list[Line]:
    """Cut the recognised words into sentences, each with its share of the right words."""
    ours, theirs = ([word for u in in_spoken_order(side) for word in u.text.split()] for side in (heard, right))
    places = aligned_positions(*(form_of_text(" ".join(side)).split(" ") for side in (ours, theirs)))
    cuts = sorted({0, len(ours), *(place for place, word in enumerate(ours, 1) if ends_sentence(word))})
    return [Line(ours[first:last], theirs[places[first] : places[last]]) for first, last in pairwise(cuts)]


def _counts(lines: Sequence[Line]) -> WordCounts:
    return count_words(
        [CorrectedLine(" ".join(x.right), " ".join(x.heard) if x.heard != x.right else None) for x in lines]
    )


def _examples(source: str, meeting: int, glossary: LearnedGlossary, lines: Sequence[Line]) -> Iterator[Example]:
    finder, said = TermFinder(glossary), defaultdict(Counter)
    for line in lines:
        right = _words(line.right)
        errors = Levenshtein.distance(_words(line.heard), right)
        for offer in finder.offers(line.heard, cased=True):
            changed = [*line.heard[: offer.first], *offer.words, *line.heard[offer.last :]]
            is_confirmed = Levenshtein.distance(_words(changed), right) < errors
            yield Example(source, meeting, line, offer, is_confirmed, said[line.speaker][_words(offer.words)[0]])
        finder.note(line.heard)
        said[line.speaker].update(_words(line.heard))


def _ordinary_uses(bench: Bench) -> dict[str, list[Line]]:
    """Give the sentences of other corpora by their words."""
    by_word = defaultdict(list)
    for meeting in (*bench.meetings("earnings/dev/ref"), *bench.meetings("interviews/train/ref.jsonl.gz")):
        for line in _sentences(meeting, meeting):
            for word in set(form_of_text(" ".join(line.heard)).split()):
                by_word[word].append(line._replace(is_inserted=True))
    return by_word


def series_lines(bench: Bench, name: str) -> list[list[Line]]:
    return [
        [Line(heard.text.split(), right.text.split(), heard.speaker) for heard, right in zip(*sides, strict=True)]
        for sides in meetings_in(bench.data / "series/dev" / name)
    ]


def series_examples(bench: Bench) -> Iterator[Example]:
    uses, draw = _ordinary_uses(bench), random.Random(0)
    for name in names_of_series(bench, "dev"):
        earlier: list[WordCounts] = []
        for number, lines in enumerate(series_lines(bench, name)):
            glossary, mixed = LearnedGlossary(list(earlier)), list(lines)
            for form in (form for form in glossary.counts.replaced if glossary.term_for(form) and form in uses):
                for line in draw.choices(uses[form], k=ORDINARY_USES):
                    mixed.insert(place := draw.randrange(len(mixed)), line._replace(speaker=mixed[place].speaker))
            yield from _examples(name, number, glossary, mixed) if earlier else ()
            earlier.append(_counts(lines))


def earnings_examples(bench: Bench) -> Iterator[Example]:
    for system in ("whisper", "amazon"):
        calls = zip(*(bench.meetings(f"earnings/dev/{name}") for name in (system, "ref")), strict=True)
        for number, (heard, right) in enumerate(calls):
            lines = _sentences(heard, right)
            corrected_words = sum(len(u.text.split()) for u in quarters(right)[0])
            count = sum(end <= corrected_words for end in accumulate(len(line.right) for line in lines))
            glossary = LearnedGlossary([_counts(lines[:count])], own_text="")
            yield from _examples("earnings", number, glossary, lines[count:])


def interview_examples(bench: Bench) -> Iterator[Example]:
    def interviews(part: str, count: int) -> list[list[Line]]:
        heard, right = (bench.meetings(f"interviews/{part}/{name}.jsonl.gz") for name in ("whisper-turbo", "ref"))
        return [_sentences(*sides) for sides in list(zip(heard, right, strict=True))[:count]]

    glossary = LearnedGlossary(list(map(_counts, interviews("train", CORRECTED_INTERVIEWS))))
    for number, lines in enumerate(interviews("dev", RESCORED_INTERVIEWS)):
        yield from _examples("interviews", number, glossary, lines)


def all_examples(bench: Bench) -> list[Example]:
    return [*series_examples(bench), *earnings_examples(bench), *interview_examples(bench)]


class Labels(NamedTuple):
    is_confirmed: np.ndarray
    made: np.ndarray  # the chance that the editor has made the change, if it is right

    @classmethod
    def of(cls, examples: Sequence[Example]) -> "Labels":
        made = [1.0 if example.kind in FULLY_CORRECTED else MADE_BY_EDITORS for example in examples]
        return cls(np.array([example.is_confirmed for example in examples]), np.array(made))


def log_losses(labels: Labels, log_odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each example's loss and its slope, where P(confirmed) = P(right) * P(made | right)."""
    is_confirmed, made = labels
    right = expit(log_odds).clip(MIN_PROB, 1 - MIN_PROB)
    losses = -np.log(np.where(is_confirmed, made * right, 1 - made * right))
    return losses, np.where(is_confirmed, right - 1, made * right * (1 - right) / (1 - made * right))


def fitted(examples: Sequence[Example], features: np.ndarray) -> np.ndarray:
    """Fit the log odds that an offer is right. A feature past those of FEATURES may have either sign."""
    labels = Labels.of(examples)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        losses, slopes = log_losses(labels, features @ weights)
        return losses.sum() + PENALTY * weights @ weights / 2, slopes @ features + PENALTY * weights

    names = [*FEATURES, *[""] * (features.shape[1] - len(FEATURES))]
    bounds = [(0 if name in FOR_A_TERM else None, 0 if name in AGAINST_A_TERM else None) for name in names]
    weights = minimize(loss, np.zeros(len(names)), jac=True, bounds=bounds).x
    weights[FEATURES.index("bias")] += BOLDNESS
    return weights


def held_out_log_odds(examples: Sequence[Example], features: np.ndarray) -> np.ndarray:
    folds, log_odds = np.array([example.meeting % FOLDS for example in examples]), np.zeros(len(examples))
    for fold in range(FOLDS):
        weights = fitted(list(compress(examples, folds != fold)), features[folds != fold])
        log_odds[folds == fold] = features[folds == fold] @ weights
    return log_odds


def changes(examples: Sequence[Example], log_odds: np.ndarray) -> Iterator[Example]:
    """Yield the examples that would be changes."""
    taken: set[tuple[int, int]] = set()
    for number in np.argsort(-log_odds)[: (log_odds > 0).sum()]:
        example = examples[number]
        places = {(id(example.line), place) for place in range(example.offer.first, example.offer.last)}
        if not example.offer.is_only_doubt and taken.isdisjoint(places):
            taken |= places
            yield example


def learned_term_defaults(bench: Bench) -> None:
    examples = all_examples(bench)
    features = np.array([example.offer.features for example in examples], float)
    counts = Counter((x.kind, x.is_confirmed) for x in changes(examples, held_out_log_odds(examples, features)))
    table("Learned terms, on held-out dev meetings", "Examples", "Confirmed changes", "Other changes")
    for kind in dict.fromkeys(example.kind for example in examples):
        row(kind, counts[kind, True], counts[kind, False])
    weights = fitted(examples, features).round(DIGITS).tolist()
    store("weights", {WEIGHTS: {"dense": dict(zip(FEATURES, weights, strict=True))}})
