"""Replaying transcripts through a meeting, for training and perplexity."""

from rescorer.meeting.turn import Context, Turn
from rescorer.search.batch import Batch
from rescorer.search.candidates import Candidates, hypotheses_of
from rescorer.text.vocabulary import Lexicon


class Transcriber:
    """The listener that takes each utterance's text as it stands, and gives it as a batch."""

    uses_context = True

    def __init__(self, lexicon: Lexicon, by_start: bool = False) -> None:
        self.lexicon, self.by_start = lexicon, by_start

    def hear(self, turn: Turn) -> None:
        turn.heard = Candidates(hypotheses_of(turn.utterance, prefer_text=True)[:1], turn, self.lexicon)
        turn.heard.adopt(0)

    def decide(self, context: Context) -> Batch:
        return context.turn.heard.tree(context, True, self.by_start)[0]
