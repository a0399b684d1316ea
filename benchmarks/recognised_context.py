"""Measure the perplexity of what was said, when the meeting so far is known only as it was recognised."""

from collections.abc import Iterator

import numpy as np

import rescorer
from bench import Bench, against, row, table
from rescorer import Model, Utterance
from rescorer.api.perplexity import summarise
from rescorer.lm.components import REGISTRY
from rescorer.lm.search.batch import Batch
from rescorer.lm.search.hypotheses import EncodedHypotheses, TranscriptHandler, hypotheses_of
from rescorer.lm.word_model import WordModel
from rescorer.meeting.meeting import Meeting
from rescorer.meeting.turn import Context
from word_models import trainer_for


def _scored(model: Model, heard: list[Utterance], said: dict[str, Utterance]) -> Iterator[tuple[Batch, np.ndarray]]:
    """Score the `said` words, while only the `heard` words enter the meeting and the components' states."""
    word_model = WordModel(model)
    lexicon = word_model.new_lexicon()

    class Listener(TranscriptHandler):
        def decide(self, context: Context) -> tuple[Batch, np.ndarray]:
            truth = EncodedHypotheses(hypotheses_of(said[context.turn.utterance.id]), context.turn, lexicon)
            true_batch, heard_batch = truth.tree(context, True)[0], super().decide(context)
            probs = word_model.predict(true_batch).probs
            word_model.ensemble.conclude(heard_batch, word_model.predict(heard_batch).traces, len(heard_batch) - 1)
            return true_batch, probs

    return Meeting(Listener(lexicon)).replay(heard)


def perplexities(bench: Bench) -> None:
    trainer, references = trainer_for(bench), bench.meetings("respoken/test/ref")
    said = {utterance.id: utterance for meeting in references for utterance in meeting}
    lists, tuned = bench.meetings("respoken/test/nbest"), bench.tuned("respoken")
    contexts = {
        "Reference context": references,
        "Rescored context": [rescorer.rescore(meeting, tuned) for meeting in lists],
        "First-pass context": [rescorer.rescore(meeting, first_pass=True) for meeting in lists],
    }

    def measured(model: Model, meetings: list[list[Utterance]]) -> float:
        return summarise(pair for meeting in meetings for pair in _scored(model, meeting, said)).perplexity

    base = measured(trainer.base, references)
    table("Perplexity of respoken/test", "`--with ngram` and", *contexts)
    row("nothing", *[base] * len(contexts))
    for names in (["mslm"], ["cache"], ["lsa"], list(REGISTRY)):
        model = trainer.model(*names)
        found = [against(measured(model, meetings), base) for meetings in contexts.values()]
        row("all" if len(names) > 1 else names[0], *found)
