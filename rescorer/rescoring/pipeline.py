"""Take an utterance to its result. The N-best list is decided first, and then each generator's spans."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace

from rescorer.core import marks
from rescorer.core.errors import RescorerError, quoted
from rescorer.core.records import Hypothesis, Utterance, is_transcript
from rescorer.core.text.quick_encoder import QuickEncoder
from rescorer.lm.search.hypotheses import EncodedHypotheses
from rescorer.lm.word_model import WordModel, warn_of_unknown
from rescorer.meeting.turn import Context, Turn
from rescorer.rescoring import results
from rescorer.rescoring.candidates.protocol import CurrentHypothesis
from rescorer.rescoring.lists import ListDecider
from rescorer.rescoring.scoring import StageDecider
from rescorer.rescoring.setup import Setup
from rescorer.rescoring.spans import SpanDecider
from rescorer.rescoring.stage import Stage
from rescorer.rescoring.weight_selection import WeightSelector

if TYPE_CHECKING:
    from rescorer.adaptation.adapted_model import AdaptedModel
    from rescorer.combination.recording_alignment import RecordingAlignment
    from rescorer.rescoring.confidence import ConfidenceEstimator
    from rescorer.rescoring.doubts.finder import DoubtFinder
    from rescorer.rescoring.listening.listener import Listener

UNKNOWN_SAMPLE = 200  # The share of unknown words is judged after this many words of a meeting.


def failure_of(utterance: Utterance, error: Exception) -> RescorerError:
    return RescorerError(f"meeting {quoted(utterance.meeting)}, utterance {quoted(utterance.id)}: {error}")


@dataclass(slots=True, eq=False)
class Decision:
    """A result and all that led to it."""

    result: Utterance
    context: Context
    word_model: WordModel
    first_choice: Hypothesis  # the decoder's own
    list_stage: Stage | None  # A transcript has none, unless the word model must follow its words.
    span_stages: list[Stage] = field(default_factory=list)  # Generators without candidates have no stage.
    confidence_features: dict[str, np.ndarray] | None = None  # for fitting a transcript's confidences
    audio_shift: float = 0.0  # seconds from the recording's clock to the meeting's
    failure: RescorerError | None = None  # If there is one, nothing was decided.

    @property
    def turn(self) -> Turn:
        return self.context.turn

    @property
    def stages(self) -> list[Stage]:
        return [self.list_stage, *self.span_stages] if self.list_stage else self.span_stages


class Pipeline:
    """Rescores one meeting's turns. A second pass takes over what the `first` has learned."""

    def __init__(
        self,
        setup: Setup,
        adaptation: "AdaptedModel | None" = None,
        first: "Pipeline | None" = None,
        listener: "Listener | None" = None,
    ) -> None:
        self.setup, self.uses_context = setup, bool(setup.model.components)
        glossaries = list(filter(None, [setup.glossary, *(adaptation.glossaries if adaptation else ())]))
        self.word_model = word_model = WordModel(setup.model, adaptation, glossaries)
        self.encoder: QuickEncoder = (
            first.encoder if first else QuickEncoder(word_model.new_lexicon(setup.model.respells))
        )
        self.lexicon = self.encoder.lexicon
        self.selector: WeightSelector = WeightSelector(setup, adaptation, first.selector if first else None)
        self._decider = StageDecider(setup, word_model, self.selector, first is not None, listener)
        self.lists = ListDecider(setup, word_model, self.selector, self._decider, self.encoder)
        self.spans = SpanDecider(setup, glossaries, adaptation, self.selector, self._decider, listener)
        self._listener = listener
        self._confidence: ConfidenceEstimator | None = None
        self._doubts: DoubtFinder | None = None
        if setup.doubts:
            from rescorer.rescoring.doubts import finder

            self._doubts = finder.DoubtFinder()
        self._words = self._unknown = 0

    def survey(self, transcripts: Sequence[Utterance], alignment: "RecordingAlignment | None") -> None:
        """Take in a whole recording before any of it is decided."""
        self.spans.survey(transcripts, alignment)
        if self._doubts:
            self._doubts.survey(transcripts)

    def on_arrival(self, turn: Turn) -> None:
        turn.first_pass = self.lists.read_first_pass(turn)
        self.spans.note_arrival(turn.utterance)

    def decide(self, context: Context) -> Decision:
        return next(self._decisions([context]))

    def decide_in_batches(self, contexts: Sequence[Context]) -> Iterator[Decision]:
        """Decide turns whose results no later context has needed. Neighbouring lists go through together."""
        for is_batch, run in groupby(contexts, lambda context: context.turn.first_pass.encoded is None):
            neighbours = list(run)
            yield from self._decisions(neighbours) if is_batch else map(self.decide, neighbours)

    def finish(self) -> None:
        """End the meeting."""
        for scorer in self._decider.scorers:
            scorer.finish()
        self.spans.finish()
        if 0 < self._words < UNKNOWN_SAMPLE:
            warn_of_unknown(self._unknown, self._words)

    def _decisions(self, contexts: list[Context]) -> Iterator[Decision]:
        """Decide some turns. One that fails keeps the decoder's choice, and the other turns lose nothing."""
        # A transcript has nothing to rank, but some models learn from its words.
        follows_words = self.word_model.ensemble.keeps_state or self.selector.tracks_model_fit
        has_lists = follows_words or not is_transcript(contexts[0].turn.utterance)
        list_stages = self.lists.stages(contexts if has_lists else ())
        for context in contexts:
            utterance, first_choice = context.turn.utterance, context.turn.first_pass.hypotheses[0]
            try:
                stage = next(list_stages) if has_lists else None
                decision = Decision(results.result_of(utterance, stage), context, self.word_model, first_choice, stage)
                self._complete(decision)
            except Exception as error:
                if not (isinstance(error, RescorerError) or self.setup.survive_errors):
                    raise
                decision = Decision(
                    results.unchanged(utterance, first_choice), context, self.word_model, first_choice, None
                )
                decision.failure = failure_of(utterance, error)
            context.turn.first_pass = None
            yield decision

    def _complete(self, decision: Decision) -> None:
        """Decide the spans, finish the result, and pass it to all that keep state."""
        turn, setup, winner = decision.context.turn, self.setup, decision.result
        is_open = not marks.is_proofread(winner)
        decision.audio_shift = self._listener and self._listener.shift or 0.0
        current = None
        if is_open and self.spans.has_work(turn.utterance):
            current = self.spans.decide(winner, decision.context, decision.span_stages)
        if current and decision.span_stages:
            respaced = results.respaced(current, winner)
            decision.result = results.with_current(winner, respaced, decision.span_stages)
            fields = self._adopt_current(turn, respaced)
        else:
            fields = self._adopt_winner(turn, decision.list_stage) if decision.list_stage else {}
        if current:
            self._finish_current(decision, current)
        if is_open and self._doubts:
            is_compared = bool(current and any(passage.versions for passage in current.passages))
            decision.result = self._doubts.with_doubts(decision.result, turn.utterance, decision.stages, is_compared)
        if fields:
            decision.result = replace(decision.result, **fields)
        if setup.keep != "winner":
            decision.result = results.with_alternatives(decision.result, turn.first_pass, decision.list_stage, setup)
        for scorer in self._decider.scorers:
            scorer.conclude(turn, decision.result)
        if self._words < UNKNOWN_SAMPLE and not setup.model.embedded:
            self._count_unknown(turn.tokens)

    def _finish_current(self, decision: Decision, current: CurrentHypothesis) -> None:
        """Give a transcript its calibrated confidences, and any result what it can borrow from other recognisers."""
        given, current = decision.turn.utterance, self.spans.with_moved_passages(current)
        if is_transcript(given) and current.words:
            from rescorer.rescoring.confidence import ConfidenceEstimator

            self._confidence = self._confidence or ConfidenceEstimator(self._listener)
            confidences = self._confidence.confidences(current, decision.span_stages, results.has_confidences(given))
            by_word = results.respaced(dataclasses.replace(current, confidences=confidences), given).confidences
            decision.result = replace(decision.result, confidences=by_word)
            decision.confidence_features = self._confidence.latest_features
        if current.passages and self.spans.others:
            decision.result = self.spans.others.borrower.completed(decision.result, current.passages)

    def _adopt_winner(self, turn: Turn, stage: Stage) -> dict[str, Any]:
        """Make the list's winner the turn's words, and give the fields that the components set on the result."""
        (whole_list,) = stage.sets
        if whole_list.winner or stage.encoded is not turn.first_pass.encoded:
            stage.encoded.adopt(stage.encoded.kept[whole_list.winner], self.uses_context)
        turn.weights = whole_list.posteriors
        traced = stage.traced
        if traced and whole_list.winner in traced.leaves:
            return self.word_model.ensemble.conclude(traced.batch, traced.traces, traced.leaves[whole_list.winner])
        return self.word_model.follow(stage.encoded, whole_list.winner, stage.batch.context)

    def _adopt_current(self, turn: Turn, current: CurrentHypothesis) -> dict[str, Any]:
        """Make the current hypothesis the turn's words, and give the fields that the components set on the result."""
        encoded = EncodedHypotheses([Hypothesis(" ".join(current.words), current.times)], turn, self.lexicon)
        encoded.adopt(0, self.uses_context)
        confidences = np.array(current.confidences)
        turn.weights = confidences if encoded.origin is None else confidences[encoded.origin]
        return self.word_model.follow(encoded, 0, current.context)

    def _count_unknown(self, tokens: np.ndarray) -> None:
        self._words += len(tokens)
        self._unknown += int((tokens >= len(self.lexicon.vocabulary)).sum())
        if self._words >= UNKNOWN_SAMPLE:
            warn_of_unknown(self._unknown, self._words)
