"""Replay a made-up meeting, so that all the code and tables that a real one may need are loaded or compiled."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from rescorer.core.errors import quiet
from rescorer.core.records import Hypothesis, Lattice, Utterance, even_times
from rescorer.lm.weights import Weights
from rescorer.meeting.meeting import Meeting
from rescorer.rescoring.meeting_log import MeetingLog
from rescorer.rescoring.pipeline import Pipeline
from rescorer.rescoring.setup import Setup

SPEAKER, OTHER_SPEAKER = "Asher", "Usher"
SENTENCE, MISHEARD = "Ask Ashur about the 20% today.", "Ask usher about a 20% today."
UNKNOWN_WORDS = ("qa", "qb", "qc", "qd")  # No model can tell these apart, so all of them stay in contention.
# One sparse weight is enough to run the code that looks them up.
WEIGHTS = Weights({"margin": 1.0, "ngram": 0.1, "mixture": 0.1}, 1.0, keys=np.ones(1, np.uint64), values=np.ones(1))


def warm_up(setup: Setup, with_memory: bool) -> None:
    """Run every kind of event with this model and glossary. The user's scorers and a costly model never see them."""
    model = dataclasses.replace(setup.model, weights=WEIGHTS)
    plain = dataclasses.replace(setup, model=model, scorers=(), costly_model=None, latency=0.0)
    with quiet():
        _replay(Pipeline(plain))
        _replay(Pipeline(dataclasses.replace(plain, keep="nbest")))  # This scores whole lists, as no cascade does.
        if with_memory:
            _replay_with_memory(plain)


def _replay(pipeline: Pipeline, meeting_log: MeetingLog | None = None) -> None:
    pipeline.spans.add_secondary("other", Utterance(start=0.0, end=1.0, text=MISHEARD))
    for decision in Meeting(pipeline, 0.0).replay(_events()):
        if meeting_log:
            meeting_log.add(decision)


def _replay_with_memory(setup: Setup) -> None:
    from rescorer.adaptation.adapted_model import AdaptedModel
    from rescorer.adaptation.store import Entry, Line

    unsure = Line(MISHEARD, SPEAKER, confidences=[0.5] * len(MISHEARD.split()), overruled={"usher": 0.5})
    corrected = Line(SENTENCE, SPEAKER, heard=MISHEARD)
    entries = [Entry.of("first", None, "automatic", [unsure]), Entry.of("second", None, "corrected", [corrected])]
    _replay(Pipeline(setup, AdaptedModel(setup.model, entries)), MeetingLog())


def _events() -> Iterator[Utterance]:
    yield Utterance(id="transcript", speaker=SPEAKER, start=0.0, end=1.0, text=SENTENCE)
    texts = [f"{word} {word}" for word in UNKNOWN_WORDS]
    hypotheses = [Hypothesis(text, even_times(2, 1.0, 2.0), score=-1.0) for text in texts]
    yield Utterance(id="list", speaker=OTHER_SPEAKER, start=1.0, end=2.0, hypotheses=hypotheses)
    yield Utterance(id="one", speaker=SPEAKER, start=2.0, end=3.0, hypotheses=[Hypothesis("Ashur")])
    yield Utterance(id="lattice", speaker=OTHER_SPEAKER, start=3.0, end=4.0, lattice=_lattice(3.0, 4.0))


def _lattice(start: float, end: float) -> Lattice:
    """Make a lattice of any two unknown words, which has more contenders than a list's cascade takes."""
    source = [0] * len(UNKNOWN_WORDS) + [1] * len(UNKNOWN_WORDS)
    target, scores = [node + 1 for node in source], [-1.0] * len(source)
    return Lattice(source, target, [*UNKNOWN_WORDS] * 2, scores, 0, 2, scores, [start, (start + end) / 2, end])
