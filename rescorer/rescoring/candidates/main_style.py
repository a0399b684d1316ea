"""Offer other recognisers' words where they would make the transcript better to read, in the main input's style."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from rescorer.combination.edits.classifier import SystemRanking
from rescorer.combination.edits.edit import Edit
from rescorer.combination.edits.features import EditFinder, critical_words
from rescorer.combination.edits.writing import written_edit
from rescorer.combination.passage import Passage
from rescorer.combination.style import Style
from rescorer.core.records import Utterance
from rescorer.core.text.critical import NEGATIONS
from rescorer.rescoring import default_weights
from rescorer.rescoring.candidates.protocol import (
    Candidate,
    CandidateGenerator,
    CurrentHypothesis,
    PriorKnowledge,
    Span,
)

MIN_LOG_ODDS = -3.0  # A less likely edit is not offered.
# The classifier is fitted on English. In other languages, each vote more for the edit is worth this many log odds.
LOG_ODDS_PER_VOTE = 2.0


class ReaderEvidence(NamedTuple):
    """Holds the evidence on one edit. The main input's own words have zeros."""

    log_odds: float = 0.0  # That the edit makes the text better, and not worse.
    critical: float = 0.0  # It changes a figure, a unit or a negation.
    lone_critical: float = 0.0  # Only one other recogniser has that change.
    lone_negation: float = 0.0  # Only one other recogniser adds or removes a negation within a sentence.
    lone_name: float = 0.0  # Only one changes a name or an acronym, to one that is neither listed nor agreed on.
    in_pair: float = 0.0  # Only two recognisers cover these words.
    supporters: float = 0.0
    opponents: float = 0.0
    adds: float = 0.0
    removes: float = 0.0


class MainStyleCombination(CandidateGenerator):
    evidence = ReaderEvidence._fields

    def __init__(self, knowledge: PriorKnowledge) -> None:
        self._finder, self._style, self._ranking = EditFinder(), Style(), SystemRanking()
        self._glossaries = knowledge.glossaries
        self._has_surveyed = False
        self._meeting: str | None = None

    def survey(self, transcripts: Sequence[Utterance], passages: Sequence[Passage]) -> None:
        self._finder.survey(passages)
        for passage in passages:
            self._style.learn(passage.words, passage.tokens, passage.english)
        self._has_surveyed = True

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        self._meeting = current.context.turn.utterance.meeting
        described: list[tuple[Edit, list[float]]] = []
        for passage in current.passages:
            if not self._has_surveyed:
                self._style.learn(current.words, passage.tokens, passage.english)
            described += self._finder.edits(passage)
        if not described:
            return []
        edits, features = zip(*described, strict=True)
        scored = list(zip(edits, self._log_odds(edits, features), strict=True))
        for edit, log_odds in scored:
            self._ranking.add(edit, log_odds)
        offered = [(edit, log_odds) for edit, log_odds in scored if log_odds > MIN_LOG_ODDS]
        spans: list[Span] = []
        for _, group in groupby(offered, lambda item: item[0].disagreement):
            span = self._span_of(current, list(group), spans[-1].last if spans else 0)
            if len(span.candidates) > 1:
                spans.append(span)
        return spans

    def _log_odds(self, edits: Sequence[Edit], features: Sequence[list[float]]) -> list[float]:
        if edits[0].disagreement.passage.english:
            return default_weights.edit_classifier().log_odds(np.array(features)).tolist()
        votes = self._finder.evidence.distinct_votes
        leads = [votes(edit.supporters) - votes(edit.disagreement.opponents) - 1 for edit in edits]
        return [LOG_ODDS_PER_VOTE * lead for lead in leads]

    def _span_of(self, current: CurrentHypothesis, scored: list[tuple[Edit, float]], free_from: int) -> Span:
        """Write one disagreement's edits as candidates. An edit may take in the word before it, to move a full stop."""
        first, last = scored[0][0].disagreement.written_range
        written = [
            (edit, log_odds, wording)
            for edit, log_odds in scored
            if (wording := written_edit(edit, self._style, first > free_from))
        ]
        start = first - any(previous_word for _, _, (_, _, previous_word) in written)
        candidates = [Candidate(current.words[start:last], "", ReaderEvidence(), ["keeps the main input"])]
        for edit, log_odds, (words, times, previous_word) in written if first >= free_from else ():
            words = [*([previous_word] if previous_word else current.words[start:first]), *words]
            times = times and current.times and [*current.times[start:first], *times]
            source, evidence = ", ".join(edit.supporters), self._evidence(edit, log_odds)
            candidates.append(Candidate(words, source, evidence, _sparse_features(edit), times or None))
        return Span(start, last, candidates)

    def _evidence(self, edit: Edit, log_odds: float) -> ReaderEvidence:
        disagreement = edit.disagreement
        critical = critical_words(disagreement, edit)
        is_lone = self._finder.evidence.distinct_votes(edit.supporters) == 1
        negates = critical.old_negation or critical.new_negation
        is_critical = critical.old_figure or critical.new_figure or negates
        # A "No." that stands alone is an answer that was missed, and turns no sentence round.
        new_words = edit.new_words
        is_answer = not disagreement.tokens and all(
            word.opens_sentence and word.normalised == "no" for word in new_words if word.normalised in NEGATIONS
        )
        is_known = bool(edit.tokens) and all(self._finder.evidence.agreed[token] for token in edit.tokens)
        is_listed = any(edit.tokens in glossary.entries for glossary in self._glossaries)
        is_expected = is_listed or is_known and (critical.new_name or critical.new_acronym)
        return ReaderEvidence(
            log_odds=log_odds,
            critical=is_critical,
            lone_critical=is_lone and is_critical,
            lone_negation=is_lone and negates and not is_answer,
            lone_name=is_lone and (critical.old_name or critical.old_acronym) and not is_expected,
            in_pair=len(disagreement.heard) == 1,
            supporters=len(edit.supporters),
            opponents=len(disagreement.opponents),
            adds=max(len(edit.tokens) - len(disagreement.tokens), 0),
            removes=max(len(disagreement.tokens) - len(edit.tokens), 0),
        )

    def finish(self) -> None:
        self._ranking.tell_user(self._meeting, self._finder.evidence.tokens)


def _sparse_features(edit: Edit) -> list[str]:
    """Name who supports the edit and what it changes, so that tuning can learn each recogniser's typical errors."""
    old, new = " ".join(edit.disagreement.tokens), " ".join(edit.tokens)
    kind = "replaces" if old and new else "adds" if new else "removes"
    by_name = [fact for name in edit.supporters for fact in (f"{name} | agrees", f"{name} | {kind}")]
    return [f"only {sorted(edit.supporters)}", f"{new} | for | {old}", *by_name]
