"""Offer terms that sound like what was recognised, from glossaries, the memory and the speakers' names."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.biasing.glossary import MIN_PART_LETTERS, Glossary, Target, Term
from rescorer.biasing.glossary_search import GlossarySearch
from rescorer.biasing.learned_terms import LearnedGlossary
from rescorer.biasing.phonetic_index import Match
from rescorer.biasing.spelling import normalise_word, split_possessive, word_zipf
from rescorer.biasing.spelling_rules import ONE_EDIT_LETTERS
from rescorer.biasing.words import WordInfo, describe_words, is_user_name
from rescorer.combination.background_lm import HISTORY, phrase_score
from rescorer.core.text.alignment import common_affixes
from rescorer.core.text.critical import negations_in
from rescorer.core.text.frequency import COMMON, EVERYDAY, OBSCURE, RARE, RAREST, is_likely_name
from rescorer.core.text.normalise import normalised_words
from rescorer.core.text.sentences import ends_sentence, has_case
from rescorer.core.text.tokenise import is_name
from rescorer.rescoring import default_weights
from rescorer.rescoring.candidates.grouping import SpanCandidate, group_into_spans
from rescorer.rescoring.candidates.protocol import (
    Candidate,
    CandidateGenerator,
    CurrentHypothesis,
    PriorKnowledge,
    Replacement,
    Span,
)
from rescorer.rescoring.candidates.term_features import (
    PhoneticFeatures,
    RecognitionFeatures,
    phonetic_features,
    recognition_features,
    saturated,
)

MAX_SPEAKERS = 100
UNSURE = 0.7  # A word with less confidence is doubtful.
PRUNING_THRESHOLD = -7.0  # A term with lower log odds by the default weights is not offered.
# Speech counts as English if this share of its words are known English ones. A meeting starts with a few.
MIN_ENGLISH, PRIOR_WORDS = 0.7, 5
SURE_ANCHOR = 7.0  # A word this common is no evidence for the rest of its term.
PRIOR_HITS, WORDS_PER_HIT = 1, 500
SHORT_LIST = 50  # Whoever lists fewer terms than this expects each of them.
MAX_EXACT_WORDS = 4
CLEARLY_LIKELIER = 1.5  # This is a natural log under the background LM.
ATTESTED = 2.0  # A spelling with this Zipf frequency is in real use, and no mere guess of the recogniser's.
SPEAKER_NAMES = "speaker"  # the source of that glossary
FOR = " | for | "  # This separates the two sides in a sparse feature's name.


class TermFeatures(NamedTuple):
    """Holds the evidence for a term, apart from its sound."""

    term_commonness: float
    common_term: float  # This is how far its frequency exceeds RARE.
    part: float  # It is only a part of a term.
    anchored: float  # The term's other words were recognised beside it.
    anchors: float  # This weighs those words by their rarity.
    changed_words: float  # This counts the changed words after the first.
    log_terms: float  # This is the log of its glossary's size, unless the term has come up or is anchored.
    # If a word is doubtful, this is the log of how much shorter than SHORT_LIST a written glossary is.
    short_list: float
    one_letter_off: float  # An obscure name is one letter from a term of such a short glossary.
    relevance: float  # This is the log of how often that glossary's rare words come up.
    listed_spelling: float  # The glossary gives exactly these words as the term's sound.
    ordinary: float  # No word is doubtful, the letters differ, and nothing has led us to expect the term.
    cut_into_words: float  # No word is doubtful, and there are more words than the term has.
    replaces_term: float  # The recognised words are listed too.
    times_come_up: float
    companion_has: float  # Another rare word of the term has come up.
    put_before: float  # The term has replaced these same words before.
    kept_before: float  # These words have been kept before in this meeting.
    corrected_to: float  # People have corrected these words to this term.
    confirmed: float  # These words occur in corrected text.
    in_corrections: float  # The term occurs in corrected text.
    others_agree: float  # Other recognisers agree with the recognised words.


class _Substitution(NamedTuple):
    """Holds a run of recognised words that sounds like a target, and the part in which the two differ."""

    target: Target
    run: list[WordInfo]
    run_places: slice
    first: int  # This is the position of `old` in the current hypothesis.
    old: list[WordInfo]
    new: tuple[str, ...]
    anchors: list[WordInfo]  # These are the rest of the run.

    @property
    def pair(self) -> tuple[str, str]:
        """Return the old words and the new ones, each normalised and joined."""
        return "".join(word.normalised for word in self.old), "".join(map(normalise_word, self.new))

    @property
    def as_spelled(self) -> bool:
        return "".join(word.normalised for word in self.run) == "".join(map(normalise_word, self.target.heard_as))


class Terms(CandidateGenerator):
    name, cause, counted_as = "terms", "sounds like a term ({})", "from terms"
    evidence = (*PhoneticFeatures._fields, *RecognitionFeatures._fields, *TermFeatures._fields)
    defaults, neural_weights = default_weights.weights(name), default_weights.neural_weights(name)
    rewards_terms = False  # Every candidate here is a term.
    change_cost = 0.5
    fixed = ("listed_spelling", "corrected_to", "ordinary", "short_list", "one_letter_off")

    def __init__(self, knowledge: PriorKnowledge) -> None:
        self._searches = [GlossarySearch(glossary) for glossary in knowledge.glossaries]
        self._mends_names = knowledge.mends_names
        self._speakers: dict[str | None, bool] = {}  # This says whether each speaker's label is a name.
        self._speaker_names: GlossarySearch | None = None
        self._counts: Counter[str] = Counter()  # This counts the meeting's decided words, normalised.
        self._put: Counter[tuple[str, str]] = Counter()  # The key is `_Substitution.pair`.
        self._cased, self._words, self._english = False, PRIOR_WORDS, PRIOR_WORDS

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        self._meet([turn.utterance.speaker for turn in (current.context.turn, *current.context.nearby)])
        if not self._is_active(current):
            return []
        self._cased |= has_case(" ".join(current.words))
        heard = describe_words(current.words, self._cased)
        self._words += len(heard)
        self._english += sum(word.zipf >= RARE or not word.normalised.isalpha() for word in heard)
        doubtful = [word.doubtful or sure < UNSURE for word, sure in zip(heard, current.confidences, strict=True)]
        settled = self._settled(heard)
        found: list[SpanCandidate] = []
        for search in self._searches:
            for match in search.matches(heard, doubtful):
                found += filter(None, [self._candidate_for(current, heard, settled, search, match)])
        return group_into_spans(current, found, len(self.evidence))

    def conclude(self, current: CurrentHypothesis, chosen: Sequence[Replacement]) -> None:
        if not self._is_active(current):
            return
        heard = describe_words(current.words, self._cased)
        self._counts.update(word.normalised for word in heard)
        for search in self._searches:
            search.note(heard)
        for span, winner, _ in chosen:
            if winner is not span.candidates[0]:
                written, _, term = winner.sparse_features[0].partition(FOR)
                self._put[written, term] += 1

    def counted_cause(self, winner: Candidate) -> str:
        return "from the speakers' names" if winner.source == SPEAKER_NAMES else self.counted_as

    def _is_active(self, current: CurrentHypothesis) -> bool:
        """Leave one finished transcript alone, whatever its speakers are called, unless mending was asked for."""
        utterance = current.context.turn.utterance
        has_alternatives = utterance.hypotheses is not None or utterance.lattice is not None
        return bool(self._searches) and (self._mends_names or has_alternatives or len(current.sources) > 1)

    def _meet(self, speakers: list[str | None]) -> None:
        unmet = [name for name in speakers if name not in self._speakers]
        new = {name: _is_spoken_name(name or "") for name in unmet}
        if len(self._speakers) < MAX_SPEAKERS:
            self._speakers |= new
            if any(new.values()):
                names = [Term(name) for name, is_one in self._speakers.items() if name and is_one]
                self._searches = [search for search in self._searches if search is not self._speaker_names]
                self._speaker_names = GlossarySearch(Glossary(names, SPEAKER_NAMES))
                self._searches.append(self._speaker_names)

    def _settled(self, heard: Sequence[WordInfo]) -> list[bool]:
        """Find the words of terms that were recognised with two words or more."""
        tokens, settled = tuple(word.normalised for word in heard), [False] * len(heard)
        for size in range(2, MAX_EXACT_WORDS + 1):
            for first in range(len(tokens) - size + 1):
                if self._is_listed(tokens[first : first + size]):
                    settled[first : first + size] = [True] * size
        return settled

    def _is_listed(self, tokens: tuple[str, ...]) -> bool:
        return any(tokens in search.glossary.entries for search in self._searches)

    def _candidate_for(
        self,
        current: CurrentHypothesis,
        heard: list[WordInfo],
        settled: list[bool],
        search: GlossarySearch,
        match: Match,
    ) -> SpanCandidate | None:
        """Make a match's candidate, which covers only the words that change."""
        if (substitution := _substitution(heard, search.glossary.targets[match.entry], match)) is None:
            return None
        own = slice(substitution.first, substitution.first + len(substitution.old))
        listed, close = (
            substitution.as_spelled and not isinstance(search.glossary, LearnedGlossary),
            _phonetic_features(substitution, search.glossary),
        )
        is_english = self._english >= MIN_ENGLISH * self._words
        if not listed and self._would_harm(current, substitution, search):
            return None
        if any(settled[own]) or not (is_english or listed or close.respaced):
            return None
        support = self._support(current, search, substitution)._replace(listed_spelling=listed)
        evidence = (*close, *recognition_features(substitution.old, current.confidences[own]), *support)
        score = float(np.dot(evidence, self.defaults.vector(self.evidence))) - self.defaults.dense["first"]
        stem, ending = split_possessive(substitution.new[-1])
        words = [*substitution.new[:-1], stem + (split_possessive(current.words[own][-1])[1] or ending)]
        if score < PRUNING_THRESHOLD or _spoken(words) == _spoken(current.words[own]):
            return None
        candidate = Candidate(words, search.glossary.source, evidence, [FOR.join(substitution.pair)])
        return SpanCandidate(own.start, own.stop, candidate, score)

    def _would_harm(self, current: CurrentHypothesis, substitution: _Substitution, search: GlossarySearch) -> bool:
        """Tell whether a term would replace its plural, words of another sentence, ordinary words or another name."""
        written, term = substitution.pair
        first_word = substitution.old[0].normalised
        is_plural = term + "s" in (written, first_word) or term + "es" == written or written + "s" == term
        if is_plural and substitution.old[0].zipf >= RARE:
            return True
        if written != term and any(map(ends_sentence, current.words[substitution.run_places][:-1])):
            return True
        if _reads_well(current.words, substitution) or _takes_ordinary_words(substitution):
            return True
        if search is not self._speaker_names:
            return False
        return not all(word.doubtful for word in substitution.old) or _may_be_other_name(substitution)

    def _support(self, current: CurrentHypothesis, search: GlossarySearch, substitution: _Substitution) -> TermFeatures:
        glossary, rarest = search.glossary, min(substitution.new, key=word_zipf)
        term_token, old_token = normalise_word(rarest), min(substitution.old, key=lambda word: word.zipf).normalised
        old_tokens, versions = (
            tuple(word.normalised for word in substitution.old),
            _other_versions(current, substitution.first),
        )
        has_come_up = term_token in self._counts and word_zipf(rarest) < COMMON
        plain = not any(word.doubtful for word in substitution.old)
        expected = has_come_up or substitution.anchors or term_token in glossary.written
        written, term = substitution.pair
        shortness = max(math.log(SHORT_LIST / len(glossary)), 0) * (not plain and not glossary.written)
        return TermFeatures(
            term_commonness=word_zipf(rarest) - RAREST,
            common_term=max(word_zipf(rarest) - RARE, 0),
            part=not substitution.target.whole and not substitution.anchors,
            anchored=bool(substitution.anchors),
            anchors=min(sum(max(SURE_ANCHOR - word.zipf, 0) for word in substitution.anchors), SURE_ANCHOR - RAREST),
            changed_words=len(substitution.new) - 1,
            log_terms=math.log(len(glossary)) * (not has_come_up and not substitution.anchors),
            short_list=shortness,
            one_letter_off=shortness > 0 and _is_one_letter_off(substitution),
            relevance=math.log((search.hits(term_token) + PRIOR_HITS) / (self._words / WORDS_PER_HIT + PRIOR_HITS)),
            listed_spelling=0.0,
            ordinary=plain and not expected and written != term,
            cut_into_words=plain * max(len(substitution.old) - len(substitution.new), 0),
            replaces_term=self._is_listed(old_tokens),
            times_come_up=saturated(self._counts, term_token) * has_come_up,
            companion_has=any(other in self._counts for other in glossary.companions.get(term_token, ())),
            put_before=saturated(self._put, substitution.pair),
            kept_before=saturated(self._counts, old_token),
            corrected_to=saturated(glossary.corrections, substitution.pair),
            confirmed=saturated(glossary.written, old_token),
            in_corrections=saturated(glossary.written, term_token),
            others_agree=sum(tokens.issuperset(old_tokens) for tokens in versions) / max(len(versions), 1),
        )


def _is_one_letter_off(substitution: _Substitution) -> bool:
    """Compare the letters, since the dictionary gives some spellings of one name unlike sounds."""
    written, term = substitution.pair
    is_obscure_name = all(word.named and word.zipf < OBSCURE for word in substitution.old)
    return is_obscure_name and len(term) >= ONE_EDIT_LETTERS and Levenshtein.distance(written, term) == 1


def _is_spoken_name(label: str) -> bool:
    """Tell a speaker's name from a user name, such as jsmith, which nobody would write in a sentence."""
    is_login = label.islower() and " " not in label and word_zipf(label) < OBSCURE
    return is_name(label) and len(label) >= MIN_PART_LETTERS and not is_login and not is_user_name(label)


def _reads_well(words: list[str], substitution: _Substitution) -> bool:
    """Tell whether common words with a term's letters fit their sentence better, as "linked in the notes" does."""
    old, (written, term) = substitution.old, substitution.pair
    if written != term or substitution.anchors or len(old) < 2 or any(word.named or word.zipf < COMMON for word in old):
        return False
    first, last = substitution.first, substitution.first + len(old)
    before, after = (list(map(normalise_word, part)) for part in (words[:first][-HISTORY:], words[last:][:HISTORY]))
    as_heard = phrase_score(before, [word.normalised for word in old], after)
    as_term = phrase_score(before, list(map(normalise_word, substitution.new)), after)
    return as_heard.total > as_term.total + CLEARLY_LIKELIER


def _takes_ordinary_words(substitution: _Substitution) -> bool:
    """Tell whether a term would swallow a negation, or everyday words beside a part of it that is right already."""
    written, term = substitution.pair
    if written == term:
        return False
    if negations_in(_spoken([word.stem for word in substitution.old])) and not negations_in(_spoken(substitution.new)):
        return True
    return bool(substitution.anchors) and all(not word.named and word.zipf >= EVERYDAY for word in substitution.old)


def _may_be_other_name(substitution: _Substitution) -> bool:
    """Tell whether words that sound like a speaker's name may be somebody else's, as Petrova is beside Petrov."""
    written, term = substitution.pair
    has_other_ending = written.startswith(term) or term.startswith(written)
    is_attested = all(word.zipf >= ATTESTED for word in substitution.old)
    looks_like_name = all(
        word.named or is_likely_name(word.normalised) or word.zipf < RARE for word in substitution.old
    )
    return looks_like_name and written != term and (is_attested or has_other_ending)


def _spoken(words: Sequence[str]) -> list[str]:
    return normalised_words(" ".join(words).replace("&", " and ").split())


def _substitution(heard: list[WordInfo], target: Target, match: Match) -> _Substitution | None:
    """Find the part of a match that differs from its target, or return None if no word would be replaced."""
    run = heard[match.first : match.last]
    before, after = common_affixes([word.normalised for word in run], target.tokens)
    old, new = run[before : len(run) - after], target.words[before : len(target.words) - after]
    anchors = [*run[:before], *run[len(run) - after :]]
    return (
        _Substitution(target, run, slice(match.first, match.last), match.first + before, old, new, anchors)
        if old and new
        else None
    )


def _phonetic_features(substitution: _Substitution, glossary: Glossary) -> PhoneticFeatures:
    """Compare with the term, or with the spelling by which it was found if that was listed or has just recurred."""
    repeated = substitution.as_spelled and any(word.doubtful for word in substitution.old)
    if substitution.target.heard_as and (repeated or not isinstance(glossary, LearnedGlossary)):
        return phonetic_features(substitution.run, substitution.target.heard_as)._replace(respaced=False)
    return phonetic_features(substitution.old, substitution.new)


def _other_versions(current: CurrentHypothesis, place: int) -> list[set[str]]:
    """Return each other recogniser's words for the passage around a position."""
    passages = [passage for passage in current.passages if passage.tokens and passage.tokens[0].first <= place]
    return [
        {word.normalised for word in found.words} for passage in passages[-1:] for found in passage.versions.values()
    ]
