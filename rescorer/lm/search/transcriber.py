"""Replay transcripts through a meeting, for training and perplexity."""

from rescorer.core.text.vocabulary import Lexicon
from rescorer.lm.search.batch import Batch
from rescorer.lm.search.hypotheses import EncodedHypotheses, hypotheses_of
from rescorer.meeting.turn import Context, Turn


class TranscriptHandler:
    """Takes each utterance's text as it stands, and returns it as a batch."""

    uses_context = True

    def __init__(self, lexicon: Lexicon, by_start: bool = False) -> None:
        self.lexicon, self.by_start = lexicon, by_start

    def on_arrival(self, turn: Turn) -> None:
        turn.first_pass = EncodedHypotheses(hypotheses_of(turn.utterance, prefer_text=True)[:1], turn, self.lexicon)
        turn.first_pass.adopt(0)

    def decide(self, context: Context) -> Batch:
        encoded, context.turn.first_pass = context.turn.first_pass, None
        return encoded.chain(context, True, self.by_start)
