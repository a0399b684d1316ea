"""Load or compile the inner loops before they are needed, by running the commands on made-up meetings."""

import dataclasses
import random
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rescorer.api.setup import make_setup
from rescorer.api.train import train
from rescorer.api.tune import tune
from rescorer.core.errors import quiet
from rescorer.core.records import Hypothesis, Lattice, Utterance, even_times
from rescorer.lm.components import REGISTRY
from rescorer.lm.weights import Weights
from rescorer.meeting.meeting import Meeting
from rescorer.metrics import sclite
from rescorer.rescoring.meeting_log import MeetingLog
from rescorer.rescoring.pipeline import Pipeline
from rescorer.rescoring.setup import Setup

SPEAKER, OTHER_SPEAKER = "Asher", "Usher"
SENTENCE, MISHEARD = "Ask Ashur about the 20% today.", "Ask usher about a 20% today."
UNKNOWN_WORDS = ("qa", "qb", "qc", "qd")  # No model can tell these apart, so all of them stay in contention.
# One sparse weight is enough to run the code that looks them up.
WEIGHTS = Weights({"margin": 1.0, "ngram": 0.1, "mixture": 0.1}, 1.0, keys=np.ones(1, np.uint64), values=np.ones(1))

WORDS = [f"{first}{second}" for first in ("ba", "do", "ki", "mu", "ze") for second in ("la", "no", "ri", "su", "te")]
MEETINGS, UTTERANCES, SENTENCE_WORDS = 4, 160, 8  # Just enough text for every component to train.
TUNING_LISTS = 20


def warm_up(setup: Setup, with_memory: bool) -> None:
    """Run every kind of event with this model and glossary. The user's scorers and a costly model never see them."""
    model = dataclasses.replace(setup.model, weights=WEIGHTS)
    plain = dataclasses.replace(setup, model=model, scorers=(), costly_model=None, latency=0.0)
    with quiet():
        _replay(Pipeline(plain))
        _replay(Pipeline(dataclasses.replace(plain, keep="nbest")))  # Scores whole lists, as no cascade does.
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


def compile_everything() -> None:
    corpus = _corpus()
    with quiet():
        model = train(corpus, components=list(REGISTRY))
        (topics,) = (component for component in model.components if component.name == "lsa")
        joint = replace(
            topics, settings=topics.settings | {"combination": "infg"}
        )  # The joint form has code of its own.
        with_joint = replace(
            model, components=[joint if component is topics else component for component in model.components]
        )
        for variant in (None, model, with_joint):
            warm_up(make_setup(variant), with_memory=True)
        said = corpus[:TUNING_LISTS]
        tune([_as_list(utterance) for utterance in said], said, model)
        sclite.aligned(WORDS, WORDS[1:])


def _corpus() -> list[Utterance]:
    chance = random.Random(0)
    return [
        Utterance(
            id=f"{meeting}-{second}",
            meeting=f"meeting {meeting}",
            speaker=chance.choice(("Asha", "Ben")),
            start=float(second),
            end=second + 1.0,
            text=" ".join(chance.choices(WORDS[meeting:], k=SENTENCE_WORDS)),
            act=chance.choice(("statement", "question")),
        )
        for meeting in range(MEETINGS)
        for second in range(UTTERANCES)
    ]


def _as_list(said: Utterance) -> Utterance:
    hypotheses = [Hypothesis(f"{said.text} {WORDS[0]}", score=-1.0), Hypothesis(said.text or "", score=-2.0)]
    return Utterance(id=said.id, meeting=said.meeting, start=said.start, end=said.end, hypotheses=hypotheses)
