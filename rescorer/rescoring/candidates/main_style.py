"""Offer other recognisers' words where they would make the transcript better to read, in the main input's style."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from rescorer.combination.clean_passage import written_range
from rescorer.combination.edit_features import critical_words
from rescorer.combination.edit_finder import DescribedEdit, EditFinder
from rescorer.combination.edit_writing import written_edit
from rescorer.combination.ranking import SystemRanking
from rescorer.combination.secondary import Passage
from rescorer.combination.style import Style
from rescorer.core.text.critical import NEGATIONS
from rescorer.rescoring import default_weights
from rescorer.rescoring.candidates.combination import RecogniserGenerator
from rescorer.rescoring.candidates.protocol import Candidate, CurrentHypothesis, PriorKnowledge, Span

MIN_LOG_ODDS = -3.0  # A less likely edit is not offered.
# The classifier is fitted on English. In other languages, each vote more for the edit is worth this many log odds.
LOG_ODDS_PER_VOTE = 2.0


class ReaderEvidence(NamedTuple):
    """Holds the evidence on one edit. The main input's own words have zeros."""

    log_odds: float = 0.0  # These are the odds that the edit makes the text better, and not worse.
    critical: float = 0.0  # It changes a figure, a unit or a negation.
    lone_critical: float = 0.0  # Only one other recogniser has that change.
    lone_negation: float = 0.0  # Only one other recogniser adds or removes a negation within a sentence.
    lone_name: float = 0.0  # Only one changes a name or an acronym, to one that is neither listed nor agreed on.
    in_pair: float = 0.0  # Only two recognisers cover these words.
    supporters: float = 0.0
    opponents: float = 0.0
    adds: float = 0.0
    removes: float = 0.0


class MainStyleCombination(RecogniserGenerator):
    name = "main-style combination"
    evidence = ReaderEvidence._fields
    defaults, neural_weights = default_weights.weights(name), default_weights.neural_weights(name)
    trained_model_weights = default_weights.weights(f"{name} with a model")
    counts_clean_errors = True
    change_cost = 0.5
    fixed = ("critical", "lone_critical", "lone_negation", "lone_name")
    cautions = ("first", "in_pair", *fixed)

    def __init__(self, knowledge: PriorKnowledge) -> None:
        self._finder, self._style, self._ranking = EditFinder(), Style(), SystemRanking()
        self._glossaries = knowledge.glossaries
        self._has_previewed = False
        self._meeting: str | None = None

    def preview(self, passages: Sequence[Passage]) -> None:
        self._finder.preview(passages)
        for passage in passages:
            self._style.learn(passage.words, passage.tokens, passage.english)
        self._has_previewed = True

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        self._meeting = current.context.turn.utterance.meeting
        edits: list[DescribedEdit] = []
        for passage in current.passages:
            if not self._has_previewed:
                self._style.learn(current.words, passage.tokens, passage.english)
            edits += self._finder.edits(passage)
        if not edits:
            return []
        scored = list(zip(edits, self._log_odds(edits), strict=True))
        for found, log_odds in scored:
            self._ranking.add(found, log_odds)
        offered = [(found, log_odds) for found, log_odds in scored if log_odds > MIN_LOG_ODDS]
        spans: list[Span] = []
        for _, group in groupby(offered, lambda item: id(item[0].disagreement)):
            span = self._span_of(current, list(group), spans[-1].last if spans else 0)
            spans += [span] * (len(span.candidates) > 1)
        return spans

    def _log_odds(self, edits: list[DescribedEdit]) -> list[float]:
        if edits[0].clean.passage.english:
            return default_weights.edit_classifier().log_odds(np.array([found.features for found in edits])).tolist()
        votes = self._finder.evidence.distinct_votes
        leads = [votes(found.edit.supporters) - votes(found.disagreement.opponents) - 1 for found in edits]
        return [LOG_ODDS_PER_VOTE * lead for lead in leads]

    def _span_of(self, current: CurrentHypothesis, scored: list[tuple[DescribedEdit, float]], free_from: int) -> Span:
        """Write one disagreement's edits as candidates. An edit may take in the word before it, to move a full stop."""
        clean, disagreement = scored[0][0].clean, scored[0][0].disagreement
        first, last = written_range(clean, disagreement.first, disagreement.last)
        written = [written_edit(clean, disagreement, found.edit, self._style, first > free_from) for found, _ in scored]
        start = first - any(own and own.previous_word for own in written)
        candidates = [Candidate(current.words[start:last], "", ReaderEvidence(), ["keeps the main input"])]
        for (found, log_odds), own in zip(scored, written, strict=True):
            if own and first >= free_from:
                words = [*([own.previous_word] if own.previous_word else current.words[start:first]), *own.words]
                times = own.times and current.times and [*current.times[start:first], *own.times]
                source, evidence = ", ".join(found.edit.supporters), self._evidence(found, log_odds)
                candidates.append(Candidate(words, source, evidence, _sparse_features(found), times or None))
        return Span(start, last, candidates)

    def _evidence(self, found: DescribedEdit, log_odds: float) -> ReaderEvidence:
        disagreement, edit = found.disagreement, found.edit
        critical = critical_words(found.clean, disagreement, edit)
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


def _sparse_features(found: DescribedEdit) -> list[str]:
    """Name who supports the edit and what it changes, so that tuning can learn each recogniser's typical errors."""
    old, new = " ".join(found.disagreement.tokens), " ".join(found.edit.tokens)
    kind = "replaces" if old and new else "adds" if new else "removes"
    by_name = [fact for name in found.edit.supporters for fact in (f"{name} | agrees", f"{name} | {kind}")]
    return [f"only {sorted(found.edit.supporters)}", f"{new} | for | {old}", *by_name]
