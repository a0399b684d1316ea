"""Fitting the default weights on all dev sets at once, and checking them by leaving each set out."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from scipy import optimize

import rescorer
from bench import Bench, row, table
from recognisers import SETS, paths
from rescorer import Scorer, Utterance
from rescorer.api.replay import replayed
from rescorer.api.secondary_inputs import read_with_secondary
from rescorer.io.inputs import Inputs
from rescorer.lm import cache_features
from rescorer.lm.weights import SCORER
from rescorer.metrics.references import references_for
from rescorer.rescoring.candidates.combination import Combination
from rescorer.rescoring.features import FEWER_WORDS
from rescorer.rescoring.model_fit import ModelFit
from rescorer.rescoring.setup import make_setup
from rescorer.rescoring.tuning.decoder_lists import DecoderLists
from rescorer.rescoring.tuning.lists import Lists
from rescorer.rescoring.tuning.objective import RIDGE, Risk
from rescorer.rescoring.tuning.stretch_lists import StretchLists

MBR = 30.0
PENALTY = 1.0  # errors in a set of usual size, for a weight that moves a typical candidate by one unit
USUAL_WORDS = 30_000
HEADROOM = 1.2


@dataclass
class Condition:
    """One kind of input on one dev set."""

    set: str
    name: str
    lists: Lists
    features: dict[str, np.ndarray]
    words: int
    say: float = 1.0  # in the fit

    def matrix(self, names: Sequence[str]) -> np.ndarray:
        return np.column_stack([self.features.get(name, np.zeros(len(self.lists.errors))) for name in names])

    def change(self, weights: dict[str, float]) -> float:
        """In points of WER, against the first pass."""
        rows, _ = self.lists.decide(self.matrix(list(weights)) @ list(weights.values()), MBR)
        return 100 * (self.lists.errors[rows].sum() - self.lists.errors[self.lists.firsts].sum()) / self.words


def fitted(
    conditions: Sequence[Condition], names: Sequence[str], temperature: float, penalty: float = PENALTY
) -> dict[str, float]:
    dense = np.concatenate([condition.matrix(names) for condition in conditions])
    sizes = np.concatenate([condition.lists.sizes for condition in conditions])
    bounds = np.append(0, sizes.cumsum())
    risk = Risk(np.concatenate([condition.lists.errors for condition in conditions]), bounds, HEADROOM)
    says = np.concatenate([np.full(len(c.lists.sizes), c.say * USUAL_WORDS / c.words) for c in conditions])
    says /= sum(condition.say for condition in conditions)
    scale = 1 / (np.sqrt((dense**2).mean(axis=0)) + 1e-9)
    dense *= scale
    setup_key = np.linalg.inv(np.linalg.cholesky(dense.T @ dense / len(dense) + RIDGE * np.eye(len(names)))).T

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        weights = setup_key @ x
        losses, slope = risk(dense @ weights)
        gradient = (slope * np.repeat(says, sizes)) @ dense + penalty * weights
        return says @ losses + penalty / 2 * weights @ weights, setup_key.T @ gradient

    found = optimize.minimize(loss, np.zeros(len(names)), jac=True, method="L-BFGS-B", options={"maxiter": 200})
    return dict(zip(names, (temperature * setup_key @ found.x * scale).round(2).tolist(), strict=True))


def checked(title: str, conditions: Sequence[Condition], fit) -> dict[str, float]:
    weights = fit(conditions)
    without = {name: fit([c for c in conditions if c.set != name]) for name in {c.set for c in conditions}}
    table(f"{title}: change in dev WER, in points", "Set", "Input", "Fitted on all sets", "With its set left out")
    for c in conditions:
        row(c.set, c.name, f"{c.change(weights):+.2f}", f"{c.change(without[c.set]):+.2f}")
    return weights


def decided(main: Inputs, others: list[Inputs], references: Inputs, model: Path | None, **choices: object) -> tuple:
    """Each decision with its reference words, and the number of those."""
    recordings = read_with_secondary(main, others, None)
    truth = references_for(recordings, references, None)
    found = replayed(recordings, make_setup(model, **choices), None)
    words = sum(len(u.text.split()) for u in rescorer.read(references))
    return ((item, truth[key]) for item in found if (key := (item.result.meeting, item.result.id)) in truth), words


# ---- One decoder's lists

DECODER_FEATURES = (
    "margin",
    "lm margin",
    "whole margin",
    "rank",
    "bare rank",
    "words",
    "emptied",
    "letters",
    "mixture",
)
EMBEDDED_FEATURES = (*DECODER_FEATURES, *cache_features.FEATURES)
MODEL_FEATURES = (*DECODER_FEATURES, "ngram", "unknown")
# Expected errors are least for a sharp posterior, and MBR needs a flatter one.
EMBEDDED_TEMPERATURE, MODEL_TEMPERATURE = 0.2, 0.35
# A weak decoder has the most to gain, and the fit would otherwise hold it to a strong one's weights.
SAYS = {"swbd": 1.0, "respoken": 3.5}
OWN_MODEL_SAY = 6.0
NO_MODEL_SAYS = {"swbd": 6.0, "respoken": 7.0}
# Set by hand. A model may favour a hypothesis that is cut short or loops, and the dev lists have none such.
# And one word fewer should not by itself overrule the decoder.
GUARDS = {"other length": -2.0, "first": 0.1}
# Without its LM's score to take out, a strong decoder has the most to lose.
BARE_SAYS = {"swbd": 2.5, "respoken": 1.0}


def with_guard(weights: dict[str, float]) -> dict[str, float]:
    return weights | GUARDS


def list_conditions(
    task: str, dev: tuple[Inputs, Inputs], name: str, model: Path | None, say: float, scorers: Sequence[Scorer] = ()
) -> list[Condition]:
    """`dev` is the lists and their references."""
    found, words = decided(dev[0], [], dev[1], model, shortlist=False, scorers=scorers)
    fits, judges = [], {}

    def with_fit():
        for decision, reference in found:
            judge, scored = judges.setdefault(decision.result.meeting, ModelFit()), decision.scored
            fits.extend([judge.fit] * len(scored.leaves) * (len(scored.leaves) > 1))
            judge.add(scored.batch, scored.leaves[0], scored.prediction.probs)
            yield decision, reference

    lists = DecoderLists(with_fit()).lists
    whole = dict(zip(lists.names, lists.dense.T, strict=True))
    total = whole | {"lm margin": 0 * whole["rank"], "whole margin": whole["margin"]}
    stripped = total | dict.fromkeys(("margin", "whole margin", "bare rank"), whole["rank"])
    stripped["other length"] = np.maximum(np.abs(whole["words"]) - FEWER_WORDS, 0)
    conditions = []
    for scores, features, share in (
        ("all scores", whole, say),
        ("totals only", total, BARE_SAYS[task]),
        ("no scores", stripped, BARE_SAYS[task]),
    ):
        kept = {key: column for key, column in features.items() if key in (*MODEL_FEATURES, *EMBEDDED_FEATURES)}
        kept |= {
            f"{side} {key}": part * kept[key]
            for key in kept
            for side, part in (("fitting", np.array(fits)), ("misfit", 1 - np.array(fits)))
        }
        kept |= {name: features[name] for name in GUARDS}
        kept |= {scorer.name: features[SCORER + scorer.name] for scorer in scorers}
        conditions.append(Condition(task, f"{name}, {scores}", lists, kept, words, share))
    return conditions


def list_defaults(bench: Bench) -> None:
    dev = {task: (bench.data / task / "dev/nbest", bench.data / task / "dev/ref") for task in SAYS}
    embedded = [c for task in SAYS for c in list_conditions(task, dev[task], "no model", None, NO_MODEL_SAYS[task])]
    print(
        "\nEMBEDDED =",
        checked("No model", embedded, lambda some: with_guard(fitted(some, EMBEDDED_FEATURES, EMBEDDED_TEMPERATURE))),
    )
    conditions = []
    for task, other in zip(SAYS, reversed(SAYS), strict=True):
        conditions += list_conditions(task, dev[task], "own model", bench.trained(task), OWN_MODEL_SAY * SAYS[task])
        for name, model in bench.foreign_models(other).items():
            conditions += list_conditions(task, dev[task], name, model, SAYS[task])
    names = [f"{side} {name}" for side in ("fitting", "misfit") for name in MODEL_FEATURES]
    weights = checked("Untuned models", conditions, lambda some: with_guard(fitted(some, names, MODEL_TEMPERATURE)))
    for side in ("fitting", "misfit"):
        print(f"\n{side.upper()} =", with_guard({name: weights[f"{side} {name}"] for name in MODEL_FEATURES}))


# ---- Several recognisers

# Each mixture's say. Those whose main input is much the best have most to lose, and count most.
MIXTURES = {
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
# The dev sets have next to no loops or long inventions to learn from, so a length earns nothing and a loop is barred.
SET_BY_HAND = {"long_and_lone": 0.0, "loops": -10.0}
# Made-up recognisers with equal and independent errors join them, in meetings of a few utterances too. So a plain
# majority wins until a meeting has shown a reason to doubt it.
SIMULATED_SAY = 1
SIMULATED_UTTERANCES = (3, 1000)  # a meeting
SIMULATED_RATE = 0.03  # of each kind of error
COMBINATION_TEMPERATURE = 0.5
CAUTION = 0.25  # log posterior added to the main input's own words


def simulated(truth: list[Utterance], seed: int) -> list[Utterance]:
    draw, words = random.Random(seed), [word for u in truth for word in u.text.split()]

    def heard(word: str) -> list[str]:
        outcomes = [word], [], [draw.choice(words)], [word, draw.choice(words)]
        return draw.choices(outcomes, [1 - 3 * SIMULATED_RATE, *[SIMULATED_RATE] * 3])[0]

    return [replace(u, text=" ".join(new for word in u.text.split() for new in heard(word))) for u in truth]


def mixtures(bench: Bench) -> Iterator[tuple[str, str, float, list[Inputs], Inputs]]:
    """The set, a name, the say, each recogniser's output and the references."""
    for name, says in MIXTURES.items():
        for mixture, say in says.items():
            inputs: list[Inputs] = [*paths(bench, name, "dev", mixture.split())]
            yield name, mixture.replace(" ", ", "), say, inputs, bench.data / name / "dev/ref"
    text = rescorer.read(bench.data / "ami-systems/dev/ref")
    for size in SIMULATED_UTTERANCES:
        truth = [replace(u, meeting=f"{u.meeting} {number // size}") for number, u in enumerate(text)]
        yield (
            "simulated",
            f"three, {size} utterances a meeting",
            SIMULATED_SAY,
            [simulated(truth, n) for n in range(3)],
            truth,
        )


def combination_defaults(bench: Bench) -> None:
    conditions, spans = [], []
    for name, label, say, (main, *others), references in mixtures(bench):
        found, words = decided(main, others, references, None)
        spans.append(StretchLists(found, Combination))
        lists = spans[-1].lists
        conditions.append(Condition(name, label, lists, dict(zip(lists.names, lists.dense.T, strict=True)), words, say))
    names = [name for name in (*Combination.evidence, "first") if name not in SET_BY_HAND]

    def fit(some: Sequence[Condition]) -> dict[str, float]:
        weights = fitted(some, names, COMBINATION_TEMPERATURE)
        return weights | SET_BY_HAND | {"first": round(weights["first"] + CAUTION, 2)}

    weights = checked("Several recognisers", conditions, fit)
    calibrations = [
        own.calibration(*own.lists.decide(own.lists.dense @ own.lists.vector(weights), MBR)) for own in spans
    ]
    print("\nDEFAULTS =", weights, "\ncalibration =", np.mean(calibrations, axis=0).round(2).tolist())
