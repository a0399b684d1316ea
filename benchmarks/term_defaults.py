"""Fit the default weights for terms, on long and short glossaries, and on ones that do not apply.

What has come up in a meeting depends on the weights, so after a change to the evidence, run it until they settle.
"""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from unittest.mock import patch

from bench import Bench
from defaults import Condition, checked, fitted, store
from recognisers import paths
from rescorer.api.recorded import replayed
from rescorer.api.secondary_inputs import read_with_secondary
from rescorer.api.setup import make_setup
from rescorer.biasing.glossary import Glossary
from rescorer.biasing.glossary_file import read_glossary
from rescorer.biasing.spelling import normalise_word
from rescorer.lm.weights import GLOSSARY
from rescorer.metrics.references import references_for
from rescorer.rescoring.candidates import REGISTRY
from rescorer.rescoring.candidates.terms import Terms
from rescorer.rescoring.tuning.stage_tuner import StageTuner

PENALTY, TEMPERATURE = 0.3, 1.0
BOLDNESS = 1.0  # A term gets this much more log odds, since a missed name counts for more than another error.
SET_BY_HAND = {"listed_spelling": 20.0, "ordinary": -6.0, "short_list": 0.6, "one_letter_off": 2.0}
# The most terms that are spoken in the meeting, and the most that are not.
SIZES = {"short": (1000, 30), "tiny": (8, 3)}
# A case is a set, its recognisers, the glossary and an importance. A glossary that does not apply can only do harm.
CASES = (
    ("earnings", "whisper", "long", 3), ("earnings", "amazon", "long", 2), ("earnings", "kaldi", "long", 1),
    ("earnings", "speechmatics", "long", 1), ("earnings", "whisper microsoft speechmatics", "long", 1),
    ("earnings", "whisper", "short", 1), ("earnings", "kaldi", "short", 1), ("earnings", "amazon", "tiny", 3),
    ("ami-systems", "whisper", "long", 1), ("ami-systems", "whisper", "short", 1),
)  # fmt: skip


def short_glossary(whole: Glossary, size: str, said: str, seed: str) -> Glossary:
    """Make a glossary as somebody would for one meeting, with the terms that are spoken in it and some that are not."""
    keys = f" {' '.join(map(normalise_word, said.split()))} "
    spoken = [term for term in whole.terms if f" {' '.join(map(normalise_word, term.text.split()))} " in keys]
    draw, (most, unspoken) = random.Random(seed).sample, SIZES[size]
    return Glossary([*draw(spoken, min(most, len(spoken))), *draw(whole.terms, unspoken)], whole.source)


def decided(bench: Bench, name: str, line_up: str, glossary_for: Callable, **choices: object) -> Iterator[list]:
    """Yield for each dev meeting the number of its words, and each decision with its reference words."""
    main, *others, references = paths(bench, name, "dev", [*line_up.split(), "ref"])
    recordings, setup = read_with_secondary(main, others, None), make_setup(None, for_tuning=True, **choices)
    truth = bench.remembered(f"{name} {main.name} references", partial(references_for, recordings, references, None))
    for recording in recordings:
        said = " ".join(word for (meeting, _), words in truth.items() if meeting == recording.name for word in words)
        found = replayed([recording], replace(setup, glossary=glossary_for(said, recording.name)), None)
        keyed = (((item.result.meeting, item.result.id), item) for item in found)
        yield len(said.split()), ((item, truth[place]) for place, item in keyed if place in truth)


def halves(meetings: Iterator, label: str, importance: float) -> list[Condition]:
    """Make a set of every other meeting, so that the weights can be checked on meetings that they have not seen."""
    tuners, words = [StageTuner(REGISTRY["terms"]), StageTuner(REGISTRY["terms"])], [0, 0]
    for number, (count, found) in enumerate(meetings):
        words[number % 2] += count
        for decision, reference in found:
            tuners[number % 2].add(decision, reference)
    return [
        Condition(half, label, tuner.examples, count, importance)
        for half, tuner, count in zip(("even meetings", "odd meetings"), tuners, words, strict=True)
        if tuner.examples
    ]


@patch("rescorer.rescoring.candidates.terms.PRUNING_THRESHOLD", -math.inf)
def term_conditions(bench: Bench) -> list[Condition]:
    """Make the conditions with every candidate, since weights that have not seen the hopeless ones would admit them."""
    whole = read_glossary(bench.data / "earnings/glossary.txt")
    glossaries = {"long": lambda *_: whole} | {size: partial(short_glossary, whole, size) for size in SIZES}
    return [
        condition
        for name, line_up, size, importance in CASES
        for condition in halves(
            decided(bench, name, line_up, glossaries[size]), f"{name}, {line_up}, {size}", importance
        )
    ]


def term_weights(conditions: Sequence[Condition]) -> dict[str, float]:
    """Fit the weights.

    What a user has listed is trusted more than these references, whose spelling varies.
    """
    names = [name for name in (*Terms.evidence, "first") if name not in SET_BY_HAND]
    weights = fitted(conditions, names, TEMPERATURE, PENALTY)
    return weights | SET_BY_HAND | {"first": round(weights["first"] - BOLDNESS, 2)}


def term_defaults(bench: Bench) -> None:
    dense = checked("Terms", term_conditions(bench), term_weights)
    store("weights", {"terms": {"dense": dense | {GLOSSARY: 0.0}, "mbr": 0.0, "calibration": [0.0, 1.0]}})
