"""Offer terms that sound like what was recognised, from glossaries, documents and the speakers' names."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from rescorer.biasing.glossary import Glossary, Term, listed_places
from rescorer.biasing.glossary_search import GlossarySearch
from rescorer.biasing.learned_glossary import LearnedGlossary
from rescorer.biasing.phonetic_index import Match
from rescorer.biasing.spelling import normalise_word, split_possessive, word_zipf
from rescorer.biasing.words import WordInfo, describe_words, is_user_name
from rescorer.core.records import is_transcript
from rescorer.core.text.frequency import COMMON, OBSCURE, RARE, RAREST
from rescorer.core.text.sentences import has_case
from rescorer.core.text.tokenise import may_be_spoken
from rescorer.rescoring.candidates import REGISTRY, SPEAKER_NAMES
from rescorer.rescoring.candidates.grouping import SpanCandidate, group_into_spans
from rescorer.rescoring.candidates.protocol import (
    Candidate,
    CandidateGenerator,
    CurrentHypothesis,
    PriorKnowledge,
    Replacement,
    Span,
)
from rescorer.rescoring.candidates.substitution import (
    Substitution,
    as_spoken,
    substitution_for,
    with_name_capital,
    would_harm,
)
from rescorer.rescoring.candidates.term_features import (
    PhoneticFeatures,
    RecognitionFeatures,
    TermFeatures,
    is_one_letter_off,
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
FOR = " | for | "


class Terms(CandidateGenerator):
    evidence = (*PhoneticFeatures._fields, *RecognitionFeatures._fields, *TermFeatures._fields)

    def __init__(self, knowledge: PriorKnowledge) -> None:
        self._searches = [GlossarySearch(g) for g in knowledge.glossaries if not isinstance(g, LearnedGlossary)]
        self._mends_names = knowledge.mends_names
        self._speakers: dict[str | None, bool] = {}
        self._speaker_names: GlossarySearch | None = None
        self._counts: Counter[str] = Counter()
        self._put: Counter[tuple[str, str]] = Counter()  # The key is `Substitution.pair`.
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
        glossaries = [search.glossary for search in self._searches]
        settled = listed_places([word.normalised for word in heard], glossaries, min_words=2)
        offers: list[SpanCandidate] = []
        for search in self._searches:
            for match in search.matches(heard, doubtful):
                offers += filter(None, [self._candidate_for(current, heard, settled, search, match)])
        return group_into_spans(current, offers, len(self.evidence))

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

    def _is_active(self, current: CurrentHypothesis) -> bool:
        """Leave one finished transcript alone, whatever its speakers are called, unless mending was asked for."""
        utterance = current.context.turn.utterance
        return bool(self._searches) and (self._mends_names or not is_transcript(utterance) or len(current.sources) > 1)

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

    def _is_listed_term(self, substitution: Substitution) -> bool:
        """Tell whether the recognised words are a term as they stand."""
        tokens = tuple(word.normalised for word in substitution.run)
        return any(search.glossary.has_whole(tokens) for search in self._searches if search is not self._speaker_names)

    def _is_listed(self, tokens: tuple[str, ...]) -> bool:
        return any(tokens in search.glossary.entries for search in self._searches)

    def _candidate_for(
        self,
        current: CurrentHypothesis,
        heard: list[WordInfo],
        settled: set[int],
        search: GlossarySearch,
        match: Match,
    ) -> SpanCandidate | None:
        """Make a match's candidate, which covers only the words that change."""
        if (substitution := substitution_for(heard, search.glossary.targets[match.entry], match)) is None:
            return None
        replaced = slice(substitution.first, substitution.first + len(substitution.old))
        listed, close = substitution.as_spelled, phonetic_features(substitution)
        is_english = self._english >= MIN_ENGLISH * self._words
        if not listed and would_harm(current.words, substitution, search is self._speaker_names):
            return None
        if self._is_listed_term(substitution):
            return None
        if not settled.isdisjoint(range(replaced.start, replaced.stop)) or not (is_english or listed or close.respaced):
            return None
        support = self._support(current, search, substitution)._replace(listed_spelling=listed)
        evidence = (*close, *recognition_features(substitution.old, current.confidences[replaced]), *support)
        defaults = REGISTRY["terms"].defaults
        score = float(np.dot(evidence, defaults.vector(self.evidence))) - defaults.dense["first"]
        stem, ending = split_possessive(substitution.new[-1])
        words = [*substitution.new[:-1], stem + (split_possessive(current.words[replaced][-1])[1] or ending)]
        words = with_name_capital(words, substitution.old)
        if score < PRUNING_THRESHOLD or as_spoken(words) == as_spoken(current.words[replaced]):
            return None
        candidate = Candidate(words, search.glossary.source, evidence, [FOR.join(substitution.pair)])
        return SpanCandidate(replaced.start, replaced.stop, candidate, score)

    def _support(self, current: CurrentHypothesis, search: GlossarySearch, substitution: Substitution) -> TermFeatures:
        glossary, rarest = search.glossary, min(substitution.new, key=word_zipf)
        term_token, old_token = normalise_word(rarest), min(substitution.old, key=lambda word: word.zipf).normalised
        old_tokens, versions = (
            tuple(word.normalised for word in substitution.old),
            _other_versions(current, substitution.first),
        )
        has_come_up = term_token in self._counts and word_zipf(rarest) < COMMON
        plain = not any(word.doubtful for word in substitution.old)
        expected = has_come_up or substitution.anchors
        written, term = substitution.pair
        shortness = max(math.log(SHORT_LIST / len(glossary)), 0) * (not plain)
        return TermFeatures(
            term_commonness=word_zipf(rarest) - RAREST,
            common_term=max(word_zipf(rarest) - RARE, 0),
            part=not substitution.target.whole and not substitution.anchors,
            anchored=bool(substitution.anchors),
            anchors=min(sum(max(SURE_ANCHOR - word.zipf, 0) for word in substitution.anchors), SURE_ANCHOR - RAREST),
            changed_words=len(substitution.new) - 1,
            log_terms=math.log(len(glossary)) * (not has_come_up and not substitution.anchors),
            short_list=shortness,
            one_letter_off=shortness > 0 and is_one_letter_off(substitution),
            relevance=math.log((search.hits + PRIOR_HITS) / (self._words / WORDS_PER_HIT + PRIOR_HITS)),
            listed_spelling=0.0,
            ordinary=plain and not expected and written != term,
            cut_into_words=plain * max(len(substitution.old) - len(substitution.new), 0),
            replaces_term=self._is_listed(old_tokens),
            times_come_up=saturated(self._counts, term_token) * has_come_up,
            companion_has=any(other in self._counts for other in glossary.companions.get(term_token, ())),
            put_before=saturated(self._put, substitution.pair),
            kept_before=saturated(self._counts, old_token),
            others_agree=sum(tokens.issuperset(old_tokens) for tokens in versions) / max(len(versions), 1),
        )


def _is_spoken_name(label: str) -> bool:
    """Tell a speaker's name from a user name, such as jsmith, which nobody would write in a sentence."""
    if not may_be_spoken(label) or is_user_name(label):
        return False
    return not (label.islower() and " " not in label and word_zipf(label) < OBSCURE)


def _other_versions(current: CurrentHypothesis, place: int) -> list[set[str]]:
    """Return each other recogniser's words for the passage around a position."""
    passages = [passage for passage in current.passages if passage.tokens and passage.tokens[0].first <= place]
    return [
        {word.normalised for word in version.words}
        for passage in passages[-1:]
        for version in passage.versions.values()
    ]
