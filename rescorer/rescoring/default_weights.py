"""Load the weights that hold until a model is tuned. They are the same for every recogniser and glossary.

They are read from `default_weights.json`, which names the command that generates it.
"""

import json
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rescorer.lm.weights import MEMORY, WeightAdjustment, Weights

if TYPE_CHECKING:
    from rescorer.combination.edits.classifier import EditClassifier

FILE = Path(__file__).with_suffix(".json")
# The names of the weights for N-best lists. Those for spans are named after their candidate generator.
NO_MODEL, ANY_MODEL, TUNED_MODEL = "list without a model", "list with a model", "list with a tuned model"
FITTING_MODEL, MISFIT_MODEL = "list with a model that fits", "list with a model that does not fit"
# The lists that `transcribe` makes have weights of their own, under the names above with this in front.
TRANSCRIBED = "transcribed "
MEMORY_UNIT = "memory unit"  # Not a feature. It scales the memory's weights where the word model's are small.


@cache
def _content() -> dict[str, Any]:
    return json.loads(FILE.read_bytes())


@cache
def weights(name: str) -> Weights:
    return Weights(**_content()["weights"][name])


@cache
def neural_weights(name: str) -> WeightAdjustment:
    """Rules have none, and keep their weights."""
    return WeightAdjustment(**_content()["neural weights"].get(name, {"kept": 1.0, "added": {}}))


def with_model(name: str) -> Weights | None:
    """Return a generator's weights beside a trained word model, if it has such."""
    return weights(f"{name} with a model") if f"{name} with a model" in _content()["weights"] else None


@cache
def edit_classifier() -> "EditClassifier":
    from rescorer.combination.edits.classifier import EditClassifier

    return EditClassifier.unpacked(_content()["edit classifier"])


def speaker_weights() -> dict[str, Any]:
    return _content()["speakers"]


def audio_weights() -> dict[str, float]:
    return _content()["audio"]


def glossary_weight() -> float:
    return _content()["glossary"]["bonus"]


@cache
def for_untuned_model(fit: float, mixes_well: bool, kind: str = "") -> Weights:
    """Interpolate the list weights by how well the model fits the speech, which runs from 0 to 1 in a few steps."""
    fitting, misfit = weights(kind + FITTING_MODEL), weights(kind + MISFIT_MODEL)
    dense = {name: fit * weight + (1 - fit) * misfit.dense[name] for name, weight in fitting.dense.items()}
    return fitting.updated(dense if mixes_well else dense | {"mixture": 0.0})


@cache
def without_scores(defaults: Weights, grade: str) -> Weights:
    """Adjust the default weights to a list that gives nothing but its order, which may already be nearly right.

    The decoder's choice gets a lead that depends on the grade of the model's fit. A model that fits badly has no
    weight at all, so that choice stays unless a glossary, a memory or a user's scorer favours another. With no
    model, the embedded one keeps only a share of its weight.
    """
    lead = _content()["lead without scores"].get(grade)
    kept = {name: defaults.dense[name] for name in ("rank", "first", MEMORY_UNIT, "margin")}
    if grade == "no model":  # A larger lead would do the same, but would also hold back the user's own evidence.
        share = _content()["embedded share without scores"]["share"]
        guesses = {name: share * weight for name, weight in defaults.dense.items()}
        return Weights(guesses | kept | {"first": lead}, calibration=defaults.calibration)
    return (
        defaults.updated(defaults.dense | {"first": lead}) if lead else Weights(kept, calibration=defaults.calibration)
    )


def memory_prior(dense: dict[str, float]) -> dict[str, float]:
    """Give the memory's weights from which tuning starts.

    They are multiples of the word model's weight, so weights that change nothing still change nothing.
    """
    return _scaled(_content()["memory"]["factors"], _memory_unit(dense))


def untuned_memory(dense: dict[str, float]) -> dict[str, float]:
    """Give the memory's weights for a model that was tuned without one. Uncorrected text then counts for less."""
    memory = _content()["memory"]
    unit = min(_memory_unit(dense), memory["largest untuned unit"])
    return memory_prior(dense) | _scaled(memory["untuned factors"], unit)


def _memory_unit(dense: dict[str, float]) -> float:
    return max(dense.get("ngram", 0.0), dense.get("mixture", 0.0), dense.get(MEMORY_UNIT, 0.0), 0.0)


def _scaled(factors: dict[str, float], unit: float) -> dict[str, float]:
    return {MEMORY + name: unit * factor for name, factor in factors.items()}
