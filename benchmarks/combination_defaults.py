"""Fit the default weights with which several recognisers are combined into a verbatim transcript."""

import random
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace

import rescorer
from bench import Bench
from defaults import DIGITS, MBR, Condition, checked, decided, fitted, store
from recognisers import SETS, paths
from rescorer import Utterance
from rescorer.io.inputs import Inputs
from rescorer.rescoring.candidates import REGISTRY
from rescorer.rescoring.candidates.combination import Combination
from rescorer.rescoring.tuning.stage_tuner import StageTuner
from rescorer.rescoring.tuning.stages import collect

# Each line-up has an importance. Those whose main input is much the best have most to lose, and count most.
LINE_UPS = {
    "ami-systems": {
        "canary-flash whisper": 1, "whisper canary-flash": 1, "canary-flash canary": 1, "canary-flash gpt-4o": 1,
        "canary-flash whisper canary voxtral": 1, "whisper canary-flash canary voxtral": 1,
        "canary-flash whisper canary voxtral gpt-4o": 1, " ".join(SETS["ami-systems"]): 1,
        "avalon gpt-4o": 4, "avalon whisper": 6, "avalon whisper voxtral": 10,
    },
    "earnings": {
        "whisper microsoft speechmatics": 6, "whisper amazon": 2, "microsoft whisper": 2,
        "google kaldi amazon whisper": 2,
    },
}  # fmt: skip
# The dev sets have next to no loops or long insertions to learn from, so a length earns nothing and a loop is barred.
SET_BY_HAND = {"long_and_lone": 0.0, "loops": -10.0}
# Simulated recognisers with equal and independent errors are fitted too, also in meetings of a few utterances.
# So a plain majority wins until a meeting has shown a reason to doubt it.
SIMULATED_IMPORTANCE = 1
SIMULATED_MEETING_SIZES = (3, 1000)
SIMULATED_RATE = 0.03  # Each kind of error has this rate.
TEMPERATURE = 0.5
CAUTION = 0.25  # The main input's own words get this much more log posterior.


def simulated(truth: list[Utterance], seed: int) -> list[Utterance]:
    draw, words = random.Random(seed), [word for u in truth for word in u.text.split()]

    def heard(word: str) -> list[str]:
        outcomes = [word], [], [draw.choice(words)], [word, draw.choice(words)]
        return draw.choices(outcomes, [1 - 3 * SIMULATED_RATE, *[SIMULATED_RATE] * 3])[0]

    return [replace(u, text=" ".join(new for word in u.text.split() for new in heard(word))) for u in truth]


def line_ups(bench: Bench) -> Iterator[tuple[str, str, float, list[Inputs], Inputs]]:
    """Give each line-up's set, name and importance, its recognisers' output, and the references."""
    for name, by_line_up in LINE_UPS.items():
        for line_up, importance in by_line_up.items():
            inputs: list[Inputs] = [*paths(bench, name, "dev", line_up.split())]
            yield name, line_up.replace(" ", ", "), importance, inputs, bench.data / name / "dev/ref"
    text = rescorer.read(bench.data / "ami-systems/dev/ref")
    for size in SIMULATED_MEETING_SIZES:
        truth = [replace(u, meeting=f"{u.meeting} {number // size}") for number, u in enumerate(text)]
        inputs = [simulated(truth, seed) for seed in range(3)]
        yield "simulated", f"three, {size} utterances a meeting", SIMULATED_IMPORTANCE, inputs, truth


def combination_defaults(bench: Bench) -> None:
    conditions, tuners = [], []
    for name, label, importance, (main, *others), references in line_ups(bench):
        found, words = decided(main, others, references, None, style="verbatim")
        collect(found, tuner := StageTuner(REGISTRY["combination"]))
        tuners.append(tuner)
        conditions.append(Condition(name, label, tuner.examples, words, importance))
    names = [name for name in (*Combination.evidence, "first") if name not in SET_BY_HAND]

    def fit(some: Sequence[Condition]) -> dict[str, float]:
        weights = fitted(some, names, TEMPERATURE)
        return weights | SET_BY_HAND | {"first": round(weights["first"] + CAUTION, DIGITS)}

    weights = checked("Several recognisers", conditions, fit)
    calibrations = [
        tuner.calibration(*tuner.examples.decide(condition.totals(weights), MBR))
        for tuner, condition in zip(tuners, conditions, strict=True)
    ]
    calibration = np.mean(calibrations, axis=0).round(DIGITS).tolist()
    store("weights", {"combination": {"dense": weights, "mbr": MBR, "calibration": calibration}})
