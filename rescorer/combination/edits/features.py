"""Describe an edit by each kind of evidence on whether it would make the transcript better."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from rapidfuzz.distance import Indel, Levenshtein

from rescorer.combination.background_lm import SENTENCE_END, SENTENCE_START, PhraseScore, phrase_score
from rescorer.combination.confusion_network import LONG_TOKENS, MAIN, Disagreement
from rescorer.combination.edits.edit import Edit, disagreements_in, edits_for
from rescorer.combination.edits.evidence import MeetingEvidence, SystemProfile
from rescorer.combination.edits.rules import is_allowed
from rescorer.combination.passage import Passage
from rescorer.core.text.critical import figures_in, is_acronym, is_capitalised_name, negations_in
from rescorer.core.text.frequency import EVERYDAY, zipf
from rescorer.core.text.sentences import ends_sentence, split_punctuation

MAX_LM_GAIN, MAX_TOKENS = 20.0, 10_000
_SOUNDS = str.maketrans("bdgcqvznj", "ptkkkfsms", "aeiouyhw")
MAX_DISTANCE = 12  # Another disagreement that is further away than this many tokens counts as this far.


class Shape(NamedTuple):
    """Compares the old words with the new ones. Lengths and distances are logs."""

    is_insertion: float
    is_deletion: float
    old_length: float
    new_length: float
    old_letters: float
    new_letters: float
    similarity: float  # Of their letters, from 0 to 1.
    sound_similarity: float  # Of their consonants, with those that sound alike taken as one.
    adds_ending: float
    drops_ending: float
    same_start: float
    same_end: float
    long_gain: float  # The tokens that it adds, if they are a whole stretch.
    long_loss: float


class Votes(NamedTuple):
    voters: float
    supporters: float
    is_lone: float  # Only one recogniser supports the edit.
    support_share: float
    opponents: float  # The recognisers that have the main input's words.
    opponent_share: float
    leaning: float  # The recognisers that have other words again are this much nearer to the edit.
    word_support: float  # On average, this share of the other recognisers has each new word somewhere here.
    old_word_support: float
    is_mixture: float
    correlation: float  # The supporters are this much alike in the rest of the meeting.
    independence: float
    opponent_lm_gain: float
    opponent_lone_rate: float
    opponent_deletion_rate: float


class Place(NamedTuple):
    """Describes the punctuation around an edit, and how well the recognisers agree nearby."""

    opens_utterance: float
    closes_utterance: float
    after_full_stop: float
    after_comma: float
    ends_sentence: float
    ends_in_comma: float
    beside_filler: float
    new_opens_sentence: float
    new_ends_sentence: float
    new_ends_in_comma: float
    new_beside_stumble: float
    previous_distance: float
    next_distance: float
    disputed_share: float
    passage_length: float


class Meeting(NamedTuple):
    """Holds what the whole meeting shows of the main input and of this confusion."""

    tokens: float
    main_stumble_rate: float
    main_double_rate: float
    same_confusion: float
    reverse_confusion: float


class Familiarity(NamedTuple):
    """Holds the logs of how often the recognisers agree on some words elsewhere in the meeting."""

    rarest_word: float
    is_new: float
    left_pair: float
    right_pair: float
    rarest_pair: float
    triples: float
    by_main: float  # The main input has the rarest word this often where the recognisers disagree.
    by_supporters: float
    echoes: float  # The share of the words that also occur among the neighbours.


class Language(NamedTuple):
    """Holds what general English says of some words in their context."""

    rarest: float
    commonest: float
    left_fit: float
    right_fit: float
    mean_unigram: float
    mean_fit: float  # What its tokens gain from their histories, on average.


class Critical(NamedTuple):
    """Says which kinds of critical word an edit removes or adds."""

    old_figure: float
    new_figure: float
    old_negation: float
    new_negation: float
    old_acronym: float
    new_acronym: float
    old_name: float
    new_name: float


def _sided(fields: Sequence[str]) -> list[str]:
    return [f"{side}_{field}" for side in ("old", "new") for field in fields]


# The names of the features by kind of evidence, in the order in which `edit_features` gives them.
EVIDENCE = {
    "shape": list(Shape._fields),
    "votes": list(Votes._fields),
    "place": list(Place._fields),
    "recognisers": list(SystemProfile._fields),
    "meeting": [*Meeting._fields, *_sided(Familiarity._fields)],
    "language": ["lm_gain", "lm_gain_in_sentence", *_sided(Language._fields)],
    "critical": list(Critical._fields),
}
FEATURES = [f"{kind} {name}" for kind, names in EVIDENCE.items() for name in names]


def edit_features(
    disagreements: Sequence[Disagreement], index: int, edit: Edit, evidence: MeetingEvidence
) -> list[float]:
    disagreement = disagreements[index]
    profiles = [evidence.profile(name) for name in edit.supporters]
    return [
        *_shape(disagreement.tokens, edit.tokens),
        *_votes(disagreement, edit, evidence),
        *_place(disagreements, index, edit),
        *map(_mean, zip(*profiles, strict=True)),
        *_meeting(disagreement, edit, evidence),
        *_familiarity(disagreement, disagreement.tokens, edit, evidence),
        *_familiarity(disagreement, edit.tokens, edit, evidence),
        *_language(disagreement, edit),
        *critical_words(disagreement, edit),
    ]


def _mean(values: Sequence[float]) -> float:
    return sum(values) / len(values) if values else 0.0


def _shape(old: Sequence[str], new: Sequence[str]) -> Shape:
    old_letters, new_letters = "".join(old), "".join(new)
    is_substitution = bool(old and new)
    return Shape(
        is_insertion=not old,
        is_deletion=not new,
        old_length=math.log1p(len(old)),
        new_length=math.log1p(len(new)),
        old_letters=math.log1p(len(old_letters)),
        new_letters=math.log1p(len(new_letters)),
        similarity=Indel.normalized_similarity(old_letters, new_letters),
        sound_similarity=Indel.normalized_similarity(old_letters.translate(_SOUNDS), new_letters.translate(_SOUNDS)),
        adds_ending=is_substitution and new_letters.startswith(old_letters),
        drops_ending=is_substitution and old_letters.startswith(new_letters),
        same_start=old_letters[:1] == new_letters[:1],
        same_end=old_letters[-1:] == new_letters[-1:],
        long_gain=math.log(len(new) - len(old)) if len(new) - len(old) >= LONG_TOKENS else 0.0,
        long_loss=math.log(len(old) - len(new)) if len(old) - len(new) >= LONG_TOKENS else 0.0,
    )


def _votes(disagreement: Disagreement, edit: Edit, evidence: MeetingEvidence) -> Votes:
    opponents = disagreement.opponents
    profiles = [evidence.profile(name) for name in opponents]
    old, new = " ".join(disagreement.tokens), " ".join(edit.tokens)
    rest = [
        " ".join(tokens) for tokens in disagreement.heard.values() if tokens not in (disagreement.tokens, edit.tokens)
    ]
    nearer = sum(Levenshtein.distance(text, old) - Levenshtein.distance(text, new) for text in rest)
    return Votes(
        voters=math.log(len(disagreement.heard)),
        supporters=math.log(len(edit.supporters)),
        is_lone=len(edit.supporters) == 1,
        support_share=len(edit.supporters) / (len(disagreement.heard) + 1),
        opponents=math.log1p(len(opponents)),
        opponent_share=len(opponents) / len(disagreement.heard),
        leaning=nearer / Levenshtein.distance(old, new) / len(disagreement.heard),
        word_support=_support(disagreement, set(edit.tokens) - set(disagreement.tokens)),
        old_word_support=_support(disagreement, set(disagreement.tokens) - set(edit.tokens)),
        is_mixture=edit.is_mixture,
        correlation=_mean([evidence.correlation(*pair) for pair in combinations(edit.supporters, 2)]),
        independence=_mean([evidence.independence(*pair) for pair in combinations(edit.supporters, 2)]),
        opponent_lm_gain=_mean([profile.substitution_lm_gain for profile in profiles]),
        opponent_lone_rate=_mean([profile.lone_rate for profile in profiles]),
        opponent_deletion_rate=_mean([profile.deletion_rate for profile in profiles]),
    )


def _support(disagreement: Disagreement, words: set[str]) -> float:
    return _mean([word in tokens for word in words for tokens in disagreement.heard.values()])


def _place(disagreements: Sequence[Disagreement], index: int, edit: Edit) -> Place:
    disagreement = disagreements[index]
    words, tokens = disagreement.passage.words, disagreement.passage.tokens
    first, last = disagreement.written_range
    previous, final = words[first - 1] if first else "", words[last - 1] if first < last else ""
    new_words = edit.new_words
    new_final = next((word.written[-1] for word in reversed(new_words) if word.written), "")
    filler_before = disagreement.first > 0 and tokens[disagreement.first - 1].last < first
    filler_after = disagreement.last < len(tokens) and tokens[disagreement.last].first > last
    since = disagreement.first - disagreements[index - 1].last if index else MAX_DISTANCE
    until = disagreements[index + 1].first - disagreement.last if index + 1 < len(disagreements) else MAX_DISTANCE
    return Place(
        opens_utterance=first == 0,
        closes_utterance=last == len(words),
        after_full_stop=ends_sentence(previous),
        after_comma="," in split_punctuation(previous).closing,
        ends_sentence=ends_sentence(final),
        ends_in_comma="," in split_punctuation(final).closing,
        beside_filler=filler_before or filler_after,
        new_opens_sentence=bool(new_words) and new_words[0].opens_sentence,
        new_ends_sentence=ends_sentence(new_final),
        new_ends_in_comma="," in split_punctuation(new_final).closing,
        new_beside_stumble=any(word.beside_stumble for word in new_words),
        previous_distance=math.log1p(min(since, MAX_DISTANCE)),
        next_distance=math.log1p(min(until, MAX_DISTANCE)),
        disputed_share=(len(disagreements) - 1) / (len(tokens) + MAX_DISTANCE) / len(disagreement.passage.versions),
        passage_length=math.log1p(min(len(tokens), MAX_DISTANCE)),
    )


def _meeting(disagreement: Disagreement, edit: Edit, evidence: MeetingEvidence) -> Meeting:
    return Meeting(
        tokens=math.log1p(min(evidence.tokens, MAX_TOKENS)),
        main_stumble_rate=evidence.main_stumble_rate,
        main_double_rate=evidence.main_double_rate,
        same_confusion=math.log(max(evidence.confusions[disagreement.tokens, edit.tokens], 1)),
        reverse_confusion=math.log1p(evidence.confusions[edit.tokens, disagreement.tokens]),
    )


def _familiarity(
    disagreement: Disagreement, tokens: Sequence[str], edit: Edit, evidence: MeetingEvidence
) -> Familiarity:
    agreed = evidence.agreed
    rarest = min(tokens, key=agreed.__getitem__, default="")
    pairs = evidence.pair_counts(disagreement, tokens) or [0]
    text = [*disagreement.before[-2:], *tokens, *disagreement.after[:2]]
    triples = [agreed[triple] for triple in zip(text, text[1:], text[2:], strict=False)]
    neighbours = {*disagreement.before, *disagreement.after}
    return Familiarity(
        rarest_word=math.log1p(agreed[rarest]),
        is_new=bool(tokens) and not agreed[rarest],
        left_pair=math.log1p(pairs[0]),
        right_pair=math.log1p(pairs[-1]),
        rarest_pair=math.log1p(min(pairs)),
        triples=_mean([math.log1p(count) for count in triples]),
        by_main=math.log1p(evidence.disputed[MAIN, rarest]),
        by_supporters=math.log1p(_mean([evidence.disputed[name, rarest] for name in edit.supporters])),
        echoes=_mean([token in neighbours for token in tokens]),
    )


def _language(disagreement: Disagreement, edit: Edit) -> list[float]:
    old, new = (
        phrase_score(disagreement.before, tokens, disagreement.after) for tokens in (disagreement.tokens, edit.tokens)
    )
    before, after = _within_sentence(disagreement, edit)
    old_total, new_total = (phrase_score(before, tokens, after).total for tokens in (disagreement.tokens, edit.tokens))
    gains = [max(-MAX_LM_GAIN, min(gain, MAX_LM_GAIN)) for gain in (new.total - old.total, new_total - old_total)]
    return [*gains, *_described(disagreement.tokens, old), *_described(edit.tokens, new)]


def _described(tokens: Sequence[str], score: PhraseScore) -> Language:
    frequencies = [zipf(token) for token in tokens if token.isalpha()] or [EVERYDAY]
    mean_unigram = score.unigrams / max(len(tokens), 1)
    mean_fit = score.fit / (len(tokens) + 1)
    return Language(min(frequencies), max(frequencies), score.left_fit, score.right_fit, mean_unigram, mean_fit)


def _within_sentence(disagreement: Disagreement, edit: Edit) -> tuple[list[str], list[str]]:
    """Return the words around an edit, with the edge of a sentence in their place where the main input has one."""
    words = disagreement.passage.words
    first, last = disagreement.written_range
    at_start = ends_sentence(words[first - 1]) if first else not disagreement.before or "".join(words[:1])[:1].isupper()
    at_end = ends_sentence(words[last - 1]) if first < last else not disagreement.after
    if at_start and first == last and edit.new_words and not edit.new_words[0].opens_sentence:
        at_start, at_end = False, True
    return [SENTENCE_START] if at_start else disagreement.before, [SENTENCE_END] if at_end else disagreement.after


def critical_words(disagreement: Disagreement, edit: Edit) -> Critical:
    words = disagreement.passage.words
    first, last = disagreement.written_range
    # A text that is all in capitals shows neither acronyms nor names.
    old = [
        (words[place], not place or ends_sentence(words[place - 1]))
        for place in range(first, last)
        if disagreement.passage.is_cased
    ]
    new = [(text, word.opens_sentence) for word in edit.new_words if word.segment.is_cased for text in word.written]
    figures_differ = figures_in(disagreement.tokens) != figures_in(edit.tokens)
    negations_differ = negations_in(disagreement.tokens) != negations_in(edit.tokens)
    return Critical(
        old_figure=figures_differ and bool(figures_in(disagreement.tokens)),
        new_figure=figures_differ and bool(figures_in(edit.tokens)),
        old_negation=negations_differ and bool(negations_in(disagreement.tokens)),
        new_negation=negations_differ and bool(negations_in(edit.tokens)),
        old_acronym=any(is_acronym(word) for word, _ in old),
        new_acronym=any(is_acronym(word) for word, _ in new),
        old_name=any(is_capitalised_name(word, opens) for word, opens in old),
        new_name=any(is_capitalised_name(word, opens) for word, opens in new),
    )


class EditFinder:
    """Finds the edits of one meeting's passages, and describes them by the evidence that the meeting has given."""

    def __init__(self) -> None:
        self.evidence = MeetingEvidence()
        self._swept: dict[Passage, list[Disagreement]] | None = None

    def survey(self, passages: Sequence[Passage]) -> None:
        """Gather the evidence of a whole recording at once."""
        self._swept = {passage: self._disagreements(passage) for passage in passages}

    def _disagreements(self, passage: Passage) -> list[Disagreement]:
        if self._swept and passage in self._swept:
            return self._swept.pop(passage)
        fluent = passage.without_stumbles()
        disagreements = disagreements_in(fluent)
        if self._swept is None:
            self.evidence.add(fluent, disagreements)
        return disagreements

    def edits(self, passage: Passage) -> Iterator[tuple[Edit, list[float]]]:
        """Yield each edit that is allowed, with its features."""
        disagreements = self._disagreements(passage)
        for index, disagreement in enumerate(disagreements):
            for edit in edits_for(disagreement):
                if is_allowed(disagreement, edit):
                    yield edit, edit_features(disagreements, index, edit, self.evidence)
