"""An utterance's way to its result: hear, propose, score, choose."""

from dataclasses import dataclass

import numpy as np

from rescorer.decision.choosing import Choice, choose_from_list
from rescorer.decision.decoder_profile import DecoderProfile
from rescorer.decision.hearing import hear
from rescorer.decision.listing import Listed, propose_listed
from rescorer.decision.results import result_of, with_alternatives
from rescorer.decision.scorer import Panel
from rescorer.decision.scoring import Scored, score_list
from rescorer.decision.setup import Setup
from rescorer.decision.weighing import Weighing
from rescorer.meeting.turn import Context, Turn
from rescorer.model.word_model import Adapting, WordModel, warn_of_unknown
from rescorer.records import Utterance
from rescorer.text.quick_encoder import QuickEncoder

UNKNOWN_SAMPLE = 200  # words of a meeting after which its unknown words are judged


@dataclass(slots=True, eq=False)
class Decision:
    """A result and all that led to it."""

    result: Utterance
    turn: Turn
    listed: Listed
    scored: Scored
    choice: Choice
    word_model: WordModel


class Pipeline:
    """The listener that rescores one meeting. A second pass takes over the words and the profile of the `first`."""

    def __init__(self, setup: Setup, adaptation: Adapting | None = None, first: "Pipeline | None" = None) -> None:
        self.setup = setup
        self.word_model = WordModel(setup.model, adaptation)
        self.encoder: QuickEncoder = first.encoder if first else QuickEncoder(self.word_model.new_lexicon())
        self.lexicon = self.encoder.lexicon
        self.uses_context = bool(setup.model.components)
        profile = first.weighing.profile if first else DecoderProfile()
        self.weighing: Weighing = Weighing(setup, adaptation is not None, profile)
        self.panel = Panel(setup.scorers, setup.forgiving)
        self._words = self._unknown = 0

    def hear(self, turn: Turn) -> None:
        turn.heard = hear(turn, self.encoder, self.setup, self.uses_context)

    def decide(self, context: Context) -> Decision:
        listed = propose_listed(context.turn.heard, context, self.word_model, self.weighing, self.setup)
        scored = score_list(listed, context, self.word_model, self.panel, self.setup)
        choice = choose_from_list(listed, scored, self.setup.first_pass)
        result = self._conclude(context.turn, listed, scored, choice)
        return Decision(result, context.turn, listed, scored, choice, self.word_model)

    def finish(self) -> None:
        """At the end of the meeting."""
        if 0 < self._words < UNKNOWN_SAMPLE:
            warn_of_unknown(self._unknown, self._words)

    def _conclude(self, turn: Turn, listed: Listed, scored: Scored, choice: Choice) -> Utterance:
        """Make the winner the turn's words, and tell all that keep state."""
        candidates, graph = listed.candidates, turn.heard.graph
        index = candidates.kept[choice.winner]
        if index or graph is not None:
            candidates.adopt(index, self.uses_context)
        turn.weights = choice.posteriors
        fields = self.word_model.ensemble.conclude(scored.batch, scored.prediction.traces, scored.leaves[choice.winner])
        result = result_of(candidates, index, choice.confidences, fields)
        if self.setup.keep != "winner":
            result = with_alternatives(result, listed, choice, graph, self.setup)
        self.panel.conclude(result)
        self._count_unknown(turn.tokens)
        return result

    def _count_unknown(self, tokens: np.ndarray) -> None:
        if self._words < UNKNOWN_SAMPLE and not self.setup.model.embedded:
            self._words += len(tokens)
            self._unknown += int((tokens >= len(self.lexicon.vocabulary)).sum())
            if self._words >= UNKNOWN_SAMPLE:
                warn_of_unknown(self._unknown, self._words)
