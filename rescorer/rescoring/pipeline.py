"""An utterance's way to its result: hear, propose, score, choose."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace

from rescorer.combination.secondary import SecondarySystems
from rescorer.core.records import Hypothesis, Utterance
from rescorer.core.text.quick_encoder import QuickEncoder
from rescorer.lm.neural.context import NeuralContext
from rescorer.lm.search.hypotheses import EncodedHypotheses, usable_times
from rescorer.lm.weights import LIST_STAGE
from rescorer.lm.word_model import WordModel, warn_of_unknown
from rescorer.meeting.turn import Context, Turn
from rescorer.rescoring.candidates.protocol import CurrentHypothesis, PriorKnowledge
from rescorer.rescoring.choosing import Choice, choose_from_list
from rescorer.rescoring.first_pass import on_arrival, own_choice
from rescorer.rescoring.nbest import Listed, propose_listed
from rescorer.rescoring.neural import TUNING, USUAL, Advice, Adviser
from rescorer.rescoring.results import result_of, with_alternatives, with_current
from rescorer.rescoring.revising import Reviser, Revision
from rescorer.rescoring.scorer import ExternalScorers
from rescorer.rescoring.scoring import Scored, list_prior, score_list
from rescorer.rescoring.setup import Setup
from rescorer.rescoring.weight_selection import WeightSelector

if TYPE_CHECKING:
    from rescorer.adaptation.adapted_model import AdaptedModel

UNKNOWN_SAMPLE = 200  # words of a meeting after which its unknown words are judged


@dataclass(slots=True, eq=False)
class Decision:
    """A result and all that led to it."""

    result: Utterance
    turn: Turn
    listed: Listed
    scored: Scored
    advice: Advice | None  # of the pretrained model, on the list
    choice: Choice
    revisions: list[Revision]  # of the proposers that had candidates
    word_model: WordModel
    selector: WeightSelector


class Pipeline:
    """The listener that rescores one meeting. A second pass takes over what the `first` has learned."""

    def __init__(self, setup: Setup, adaptation: "AdaptedModel | None" = None, first: "Pipeline | None" = None) -> None:
        self.setup = setup
        listed = [glossary for glossary in (setup.glossary, *(adaptation.glossaries if adaptation else ())) if glossary]
        self.word_model = WordModel(setup.model, adaptation, listed)
        self.encoder: QuickEncoder = (
            first.encoder if first else QuickEncoder(self.word_model.new_lexicon(setup.model.respells))
        )
        self.lexicon = self.encoder.lexicon
        self.uses_context = bool(setup.model.components)
        self.selector: WeightSelector = WeightSelector(setup, adaptation, first.selector if first else None)
        self.scorers = ExternalScorers(setup.scorers, setup.survive_scorer_errors)
        own = adaptation.own_corrections if adaptation else None
        knowledge = PriorKnowledge([*listed, own] if own else listed, adaptation.rules if adaptation else {})
        self.generators = [] if setup.first_pass else [generator(knowledge) for generator in setup.generators]
        self.others = SecondarySystems()
        self._adviser = None
        if setup.pretrained:
            consultant = NeuralContext(setup.pretrained, setup.about, first is not None, setup.budget)
            self._adviser = Adviser(consultant, USUAL if setup.shortlist else TUNING)
        self._reviser = Reviser(self.word_model, self.scorers, self.encoder, self.selector, self._adviser)
        self._words = self._unknown = 0

    def on_arrival(self, turn: Turn) -> None:
        turn.first_pass = on_arrival(turn, self.encoder, self.setup, self.uses_context)
        if self.others.names and turn.utterance.event is None:
            self.others.note_arrival(turn.utterance)

    def add_secondary(self, source: str, utterance: Utterance) -> None:
        """Another recogniser's utterance, which gets no result. Of a list or a lattice, its own choice counts."""
        if utterance.event is None and self.generators:
            best = own_choice(utterance, self.setup)
            self.others.add(source, utterance, best.text, usable_times(best, utterance))

    def decide(self, context: Context) -> Decision:
        """The decoder's own candidates go first. Each proposer then widens what has been chosen so far."""
        turn = context.turn
        listed = propose_listed(turn.first_pass, context, self.word_model, self.selector, self.setup)
        scored = score_list(listed, context, self.word_model, self.scorers, self.setup)
        advice = self._advice(listed, scored, context)
        choice = choose_from_list(listed, scored, advice, self.setup.first_pass)
        result = result_of(listed.encoded, choice)
        revisions = self._revisions(result, context) if self.generators else []
        if revisions:
            result = with_current(result, revisions[-1].after)
        decision = Decision(result, turn, listed, scored, advice, choice, revisions, self.word_model, self.selector)
        self._conclude(decision)
        return decision

    def finish(self) -> None:
        """At the end of the meeting."""
        if self._adviser:
            self._adviser.consultant.finish()
        if 0 < self._words < UNKNOWN_SAMPLE:
            warn_of_unknown(self._unknown, self._words)

    def _advice(self, listed: Listed, scored: Scored, context: Context) -> Advice | None:
        if not self._adviser or not (weights := self.selector.with_pretrained(listed.own_weights)):
            return None
        weights = self.selector.corrected(weights, self.selector.setup_key(LIST_STAGE, (), True))
        texts = [hypothesis.text for hypothesis in listed.encoded.kept_hypotheses()]
        return self._adviser.on_list(context, texts, list_prior(listed, scored), weights)

    def _revisions(self, result: Utterance, context: Context) -> list[Revision]:
        words, others = (result.text or "").split(), self.others
        passages = others.passages(result, words, result.times) if others.names else []
        current = CurrentHypothesis(
            words, result.times, result.confidences or [], context, [others.main, *others.names], passages
        )
        revisions = []
        for generator in self.generators:
            chosen = []
            if spans := generator.generate(current):
                revisions.append(self._reviser.revise(current, generator, spans))
                current, chosen = revisions[-1].after, revisions[-1].chosen
            generator.conclude(current, chosen)
        return revisions

    def _conclude(self, decision: Decision) -> None:
        """Make the result the turn's words, and tell all that keep state."""
        fields = self._adopt_revised(decision) if decision.revisions else self._adopt_winner(decision)
        if fields:
            decision.result = replace(decision.result, **fields)
        if self.setup.keep != "winner":
            listed, graph = decision.listed, decision.turn.first_pass.graph
            if decision.advice:  # it scored whole hypotheses, and no arcs
                listed.lattice = graph = None
            decision.result = with_alternatives(decision.result, listed, decision.choice, graph, self.setup)
        self.selector.conclude(decision.scored.batch, decision.scored.leaves[0], decision.scored.prediction.probs)
        self.scorers.conclude(decision.result)
        if self._adviser:
            self._adviser.consultant.conclude(decision.turn)
        self._count_unknown(decision.turn.tokens)

    def _adopt_winner(self, decision: Decision) -> dict[str, Any]:
        encoded, scored, winner = decision.listed.encoded, decision.scored, decision.choice.winner
        if winner or decision.turn.first_pass.graph is not None:
            encoded.adopt(encoded.kept[winner], self.uses_context)
        decision.turn.weights = decision.choice.posteriors
        return self.word_model.ensemble.conclude(scored.batch, scored.prediction.traces, scored.leaves[winner])

    def _adopt_revised(self, decision: Decision) -> dict[str, Any]:
        current, model = decision.revisions[-1].after, self.setup.model
        revised = EncodedHypotheses([Hypothesis(" ".join(current.words), current.times)], decision.turn, self.encoder)
        revised.adopt(0, self.uses_context)
        sure = np.array(current.confidences)
        decision.turn.weights = sure if revised.origin is None else sure[revised.origin]
        if not self.word_model.ensemble.keeps_state:
            return {}
        batch, (leaf,) = revised.tree(current.context, model.timed, model.by_start)
        return self.word_model.ensemble.conclude(batch, self.word_model.predict(batch).traces, leaf)

    def _count_unknown(self, tokens: np.ndarray) -> None:
        if self._words < UNKNOWN_SAMPLE and not self.setup.model.embedded:
            self._words += len(tokens)
            self._unknown += int((tokens >= len(self.lexicon.vocabulary)).sum())
            if self._words >= UNKNOWN_SAMPLE:
                warn_of_unknown(self._unknown, self._words)
