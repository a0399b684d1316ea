"""Compile all the inner loops ahead of time, by running every command on a small made-up corpus."""

import random
from dataclasses import replace

from rescorer.api.setup import make_setup
from rescorer.api.train import train
from rescorer.api.tune import tune
from rescorer.api.warm_up import warm_up
from rescorer.core.errors import quiet
from rescorer.core.records import Hypothesis, Utterance
from rescorer.lm.components import REGISTRY
from rescorer.metrics import sclite

WORDS = [f"{first}{second}" for first in ("ba", "do", "ki", "mu", "ze") for second in ("la", "no", "ri", "su", "te")]
MEETINGS, UTTERANCES, SENTENCE_WORDS = 4, 160, 8  # This is just enough text for every component to train.
TUNING_LISTS = 20


def compile_everything() -> None:
    corpus = _corpus()
    with quiet():
        model = train(corpus, components=list(REGISTRY))
        (topics,) = (component for component in model.components if component.name == "lsa")
        joint = replace(topics, settings=topics.settings | {"combination": "infg"})  # This form has code of its own.
        with_joint = replace(model, components=[joint if own is topics else own for own in model.components])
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
