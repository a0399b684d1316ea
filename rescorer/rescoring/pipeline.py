"""Take an utterance to its result. The N-best list is decided first, and then each generator's spans."""

import dataclasses
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace

from rescorer.combination.first_pass import AlignedRecording, moved_onto
from rescorer.combination.missed_turns import MissedTurn
from rescorer.combination.secondary import Passage, SecondarySystems
from rescorer.core import marks
from rescorer.core.errors import RescorerError, quoted
from rescorer.core.records import Hypothesis, TimeSpan, Utterance
from rescorer.core.text.quick_encoder import QuickEncoder
from rescorer.lm.neural.context import NeuralContext
from rescorer.lm.search.hypotheses import EncodedHypotheses, usable_times
from rescorer.lm.word_model import WordModel, warn_of_unknown
from rescorer.meeting.turn import Context, Turn
from rescorer.rescoring import results, scoring
from rescorer.rescoring.candidate_set import Stage
from rescorer.rescoring.candidates.protocol import CurrentHypothesis, PriorKnowledge, RemovalGenerator, Replacement
from rescorer.rescoring.choosing import choose
from rescorer.rescoring.finishing import Finisher
from rescorer.rescoring.first_pass import own_choice, read_first_pass
from rescorer.rescoring.nbest import NBest, nbest_of
from rescorer.rescoring.neural import TUNING_PRUNING, USUAL_PRUNING, NeuralRescorer
from rescorer.rescoring.scorer import ExternalScorers
from rescorer.rescoring.setup import Setup
from rescorer.rescoring.spans import span_stage, without_deletions
from rescorer.rescoring.splicing import spliced
from rescorer.rescoring.weight_selection import WeightSelector

if TYPE_CHECKING:
    from rescorer.adaptation.adapted_model import AdaptedModel

UNKNOWN_SAMPLE = 200  # The share of unknown words is judged after this many words of a meeting.


def failure_of(utterance: Utterance, error: Exception) -> RescorerError:
    return RescorerError(f"meeting {quoted(utterance.meeting)}, utterance {quoted(utterance.id)}: {error}")


@dataclass(slots=True, eq=False)
class Decision:
    """Holds a result and all that led to it."""

    result: Utterance
    context: Context
    word_model: WordModel
    first_choice: Hypothesis  # This is what the decoder itself chose.
    nbest: NBest | None  # A transcript has none, unless the word model must follow its words.
    span_stages: list[Stage] = field(default_factory=list)  # Generators without candidates have no stage.
    confidence_features: dict[str, np.ndarray] | None = None  # These are for fitting a transcript's confidences.
    error: Exception | None = None  # If this is set, nothing was decided.

    @property
    def turn(self) -> Turn:
        return self.context.turn

    @property
    def failure(self) -> RescorerError | None:
        """Give the error with the name of its utterance."""
        return failure_of(self.turn.utterance, self.error) if self.error else None

    @property
    def stages(self) -> list[Stage]:
        return [self.nbest.stage, *self.span_stages] if self.nbest else self.span_stages


class Pipeline:
    """Rescores one meeting's turns. A second pass takes over what the `first` has learned."""

    def __init__(self, setup: Setup, adaptation: "AdaptedModel | None" = None, first: "Pipeline | None" = None) -> None:
        self.setup = setup
        glossaries = [own for own in (setup.glossary, *(adaptation.glossaries if adaptation else ())) if own]
        self.word_model = WordModel(setup.model, adaptation, glossaries)
        self.encoder: QuickEncoder = (
            first.encoder if first else QuickEncoder(self.word_model.new_lexicon(setup.model.respells))
        )
        self.lexicon = self.encoder.lexicon
        self.uses_context = bool(setup.model.components)
        self.selector: WeightSelector = WeightSelector(setup, adaptation, first.selector if first else None)
        self.scorers = ExternalScorers(setup.scorers, setup.survive_errors)
        if adaptation and adaptation.own_corrections:
            glossaries = [*glossaries, adaptation.own_corrections]
        rules, mends_names = (
            adaptation.rules if adaptation else {},
            setup.glossary is not None or adaptation is not None,
        )
        knowledge = PriorKnowledge(glossaries, rules, mends_names, setup.removal, setup.speaker_tracks)
        self.generators = [] if setup.first_pass else [generator(knowledge) for generator in setup.generators]
        self.others = SecondarySystems()
        self.finisher = Finisher(setup.doubts)
        self._recording: AlignedRecording | None = None
        self._neural = None
        if setup.pretrained:
            neural_context = NeuralContext(setup.pretrained, setup.about, first is not None, setup.budget)
            self._neural = NeuralRescorer(neural_context, TUNING_PRUNING if setup.for_tuning else USUAL_PRUNING)
        # Tuning and corrections may give a weight to a feature that has none yet.
        self._needs_all_features = setup.for_tuning or adaptation is not None
        self._words = self._unknown = 0

    def on_arrival(self, turn: Turn) -> None:
        turn.first_pass = read_first_pass(turn, self.encoder, self.setup, self.uses_context)
        if self.others.names and not self._recording and turn.utterance.event is None:
            self.others.note_arrival(turn.utterance)

    def add_secondary(self, source: str, utterance: Utterance) -> None:
        """Take another recogniser's utterance, which gets no result. Only its own first choice counts."""
        if utterance.event is None and self.generators:
            best = own_choice(utterance, self.setup)
            self.others.add(source, utterance, best.text, usable_times(best, utterance))

    def preview(self, transcripts: list[Utterance]) -> list[MissedTurn]:
        """Gather evidence on a whole recording, once the other recognisers have been added.

        Return the turns that the others agree on and the main input lacks.
        """
        if not self.others.names:
            return []
        self._recording = AlignedRecording(self.others, transcripts)
        self.finisher.borrower.takes_speakers = not any(utterance.speaker for utterance in transcripts)
        for generator in self.generators:
            generator.preview(self._recording.passages)
        return self._recording.missed_turns

    def decide(self, context: Context) -> Decision:
        """Decide a turn. If that fails, the turn keeps the decoder's choice, and the other turns lose nothing."""
        first_choice = context.turn.first_pass.encoded.hypotheses[0]
        try:
            return self._decide(context)
        except Exception as error:
            if not (isinstance(error, RescorerError) or self.setup.survive_errors):
                raise
            result = results.unchanged(context.turn.utterance, first_choice)
            return Decision(result, context, self.word_model, first_choice, None, error=error)

    def _decide(self, context: Context) -> Decision:
        first_pass = context.turn.first_pass
        nbest = None
        if self._needs_list_stage(context.turn.utterance):
            nbest = nbest_of(first_pass, context, self.word_model, self.selector, self.setup)
            self._decide_stage(nbest.stage)
        result = results.result_of(context.turn.utterance, nbest)
        decision = Decision(result, context, self.word_model, first_pass.encoded.hypotheses[0], nbest)
        is_proofread = marks.is_proofread(result)
        edited = self._decide_spans(decision) if self.generators and not is_proofread else None
        if edited and decision.span_stages:
            current = results.respaced(edited, result)
            decision.result = results.with_current(result, current, decision.span_stages)
            fields = self._adopt_current(context.turn, current)
        else:
            fields = self._adopt_winner(context.turn, nbest.stage) if nbest else {}
        if edited:
            decision.result = self.finisher.finished(decision.result, context.turn.utterance, decision.stages, edited)
            decision.confidence_features = self.finisher.confidence.latest_features
        elif not is_proofread:
            decision.result = self.finisher.with_doubts(decision.result, context.turn.utterance, decision.stages)
        self._conclude(decision, fields)
        return decision

    def finish(self) -> None:
        """End the meeting."""
        if self._neural:
            self._neural.context.finish()
        for generator in self.generators:
            generator.finish()
        self.finisher.tell_user()
        if 0 < self._words < UNKNOWN_SAMPLE:
            warn_of_unknown(self._unknown, self._words)

    def _needs_list_stage(self, utterance: Utterance) -> bool:
        """Tell whether to run the list stage.

        A transcript has nothing to rank, but some models learn from its words.
        """
        is_transcript = utterance.hypotheses is None and utterance.lattice is None
        return not is_transcript or self.word_model.ensemble.keeps_state or self.selector.tracks_model_fit

    def _decide_stage(self, stage: Stage) -> None:
        neural_weights = self.selector.with_neural(stage) if self._neural else None
        if stage.prediction is None:  # A cascade has already scored its stage.
            in_force = [weights.corrected for weights in (stage.weights, neural_weights) if weights]
            run_word_model = (
                stage.generator is None  # The confidences of a list need the word model.
                or self._needs_all_features
                or any(scoring.has_weight(self.word_model, weights) for weights in in_force)
            )
            scoring.score(stage, self.word_model, self.scorers, run_word_model)
        if self._neural and neural_weights:
            self._neural.rescore(stage, neural_weights)
        choose(stage, self.setup.first_pass)

    def _decide_spans(self, decision: Decision) -> CurrentHypothesis:
        """Let each generator in turn offer candidates for the words that have been chosen so far."""
        result, others = decision.result, self.others
        words, times, confidences = results.editable_words(result)
        passages = self._passages(decision, words, times)
        sources = [others.main, *others.names]
        current = CurrentHypothesis(words, times, confidences, decision.context, sources, passages)
        for generator in self.generators:
            chosen = []
            if generator.by_recogniser:
                current = dataclasses.replace(current, passages=moved_onto(passages, current.words))
            spans = generator.generate(current)
            if not self.setup.removal and not isinstance(generator, RemovalGenerator):
                spans = without_deletions(spans)
            if spans:
                weights = self.selector.for_spans(generator, current)
                stage = span_stage(generator, current, spans, weights, self.setup.model)
                self._decide_stage(stage)
                decision.span_stages.append(stage)
                chosen = [
                    Replacement(span, span.candidates[own.winner], own.confidences)
                    for span, own in zip(spans, stage.sets, strict=True)
                ]
                current = spliced(current, chosen)
                stage.decided_words = current.words
            generator.conclude(current, chosen)
        return current

    def _passages(self, decision: Decision, words: list[str], times: list[TimeSpan] | None) -> list[Passage]:
        """Find what the other recognisers heard. Live, the next utterance is known only if it is already waiting."""
        if self._recording:
            return self._recording.take(decision.result, words)
        if not self.others.names:
            return []
        following = next((turn.utterance for turn in decision.context.nearby), None)
        return self.others.passages(decision.result, words, times, following)

    def _adopt_winner(self, turn: Turn, stage: Stage) -> dict[str, Any]:
        """Make the list's winner the turn's words, and give the fields that the components set on the result."""
        (whole_list,) = stage.sets
        if whole_list.winner or turn.first_pass.graph is not None:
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

    def _conclude(self, decision: Decision, fields: dict[str, Any]) -> None:
        """Complete the result, and pass it to all that keep state."""
        turn = decision.turn
        if fields:
            decision.result = replace(decision.result, **fields)
        if self.setup.keep != "winner":
            decision.result = results.with_alternatives(decision.result, turn.first_pass, decision.nbest, self.setup)
        if decision.nbest:
            self.selector.conclude(decision.nbest.stage)
        self.scorers.conclude(decision.result)
        if self._neural:
            self._neural.context.conclude(turn)
        self._count_unknown(turn.tokens)

    def _count_unknown(self, tokens: np.ndarray) -> None:
        if self._words < UNKNOWN_SAMPLE and not self.setup.model.embedded:
            self._words += len(tokens)
            self._unknown += int((tokens >= len(self.lexicon.vocabulary)).sum())
            if self._words >= UNKNOWN_SAMPLE:
                warn_of_unknown(self._unknown, self._words)
