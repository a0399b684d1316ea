"""Fit the default weights for N-best lists on both dev sets, with no model and with models of every quality."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bench import Bench
from defaults import MBR, Condition, checked, decided, fitted, store
from rescorer import Scorer
from rescorer.io.inputs import Inputs
from rescorer.lm import cache_features
from rescorer.lm.weights import SCORER
from rescorer.rescoring.default_weights import FITTING_MODEL, MEMORY_UNIT, MISFIT_MODEL, NO_MODEL
from rescorer.rescoring.features import FEWER_WORDS
from rescorer.rescoring.input_fit import ModelFit
from rescorer.rescoring.tuning.stage_tuner import StageTuner

DECODER_FEATURES = (
    "margin", "lm margin", "whole margin", "rank", "bare rank", "words", "emptied", "letters", "mixture",
)  # fmt: skip
EMBEDDED_FEATURES = (*DECODER_FEATURES, *cache_features.FEATURES)
MODEL_FEATURES = (*DECODER_FEATURES, "ngram", "unknown")
# Expected errors are least for a sharp posterior, and MBR needs a flatter one.
EMBEDDED_TEMPERATURE, MODEL_TEMPERATURE = 0.2, 0.35
# A weak decoder has the most to gain, and the fit would otherwise hold it to a strong one's weights.
IMPORTANCE = {"swbd": 1.0, "respoken": 3.5}
OWN_MODEL_IMPORTANCE = 6.0
NO_MODEL_IMPORTANCE = {"swbd": 6.0, "respoken": 7.0}
# A strong decoder has the most to lose when it gives no LM score that could be taken out.
NO_LM_SCORE_IMPORTANCE = {"swbd": 2.5, "respoken": 1.0}
# Set by hand: a model may favour a hypothesis that is cut short or loops, and the dev lists have none such.
# One word fewer should not by itself overrule the decoder either.
GUARDS = {"other length": -2.0, "first": 0.1}
MEMORY_WITHOUT_MODEL, MEMORY_WITH_MODEL = 0.13, 0.33
SIDES = {"fitting": FITTING_MODEL, "misfit": MISFIT_MODEL}


def list_conditions(
    task: str,
    dev: tuple[Inputs, Inputs],
    name: str,
    model: Path | None,
    importance: float,
    scorers: Sequence[Scorer] = (),
) -> list[Condition]:
    """Give the lists with all their scores, with totals only, and with none. `dev` is the lists and references."""
    found, words = decided(dev[0], [], dev[1], model, scorers=scorers)
    tuner, fits, model_fits = StageTuner(), [], {}
    for decision, reference in found:
        model_fit, stage = model_fits.setdefault(decision.result.meeting, ModelFit()), decision.list_stage
        if len(stage.paths) > 1:
            fits += [model_fit.fit] * len(stage.paths)
        model_fit.add(stage.batch, stage.paths[0], stage.prediction.probs)
        tuner.add(decision, reference)
    examples, shares = tuner.examples, {"fitting": np.array(fits), "misfit": 1 - np.array(fits)}
    whole = dict(zip(examples.names, examples.dense.T, strict=True))
    total = whole | {"lm margin": 0 * whole["rank"], "whole margin": whole["margin"]}
    stripped = total | dict.fromkeys(("margin", "whole margin", "bare rank"), whole["rank"])
    stripped["other length"] = np.maximum(np.abs(whole["words"]) - FEWER_WORDS, 0)
    conditions = []
    for scores, features, own_importance in (
        ("all scores", whole, importance),
        ("totals only", total, NO_LM_SCORE_IMPORTANCE[task]),
        ("no scores", stripped, NO_LM_SCORE_IMPORTANCE[task]),
    ):
        kept = {key: column for key, column in features.items() if key in (*MODEL_FEATURES, *EMBEDDED_FEATURES)}
        kept |= {f"{side} {key}": share * kept[key] for key in kept for side, share in shares.items()}
        kept |= {guard: features[guard] for guard in GUARDS}
        kept |= {scorer.name: features[SCORER + scorer.name] for scorer in scorers}
        conditions.append(Condition(task, f"{name}, {scores}", examples, words, own_importance, kept))
    return conditions


def list_defaults(bench: Bench) -> None:
    dev = {task: (bench.data / task / "dev/nbest", bench.data / task / "dev/ref") for task in IMPORTANCE}
    conditions = [
        c for task in dev for c in list_conditions(task, dev[task], "no model", None, NO_MODEL_IMPORTANCE[task])
    ]
    weights = checked(
        "No model", conditions, lambda some: fitted(some, EMBEDDED_FEATURES, EMBEDDED_TEMPERATURE) | GUARDS
    )
    by_name = {NO_MODEL: weights | {MEMORY_UNIT: MEMORY_WITHOUT_MODEL}}
    conditions = []
    for task, other in zip(dev, reversed(dev), strict=True):
        own_model = bench.trained(task)
        conditions += list_conditions(task, dev[task], "own model", own_model, OWN_MODEL_IMPORTANCE * IMPORTANCE[task])
        for name, model in bench.foreign_models(other).items():
            conditions += list_conditions(task, dev[task], name, model, IMPORTANCE[task])
    names = [f"{side} {name}" for side in SIDES for name in MODEL_FEATURES]
    weights = checked("Untuned models", conditions, lambda some: fitted(some, names, MODEL_TEMPERATURE) | GUARDS)
    for side, stored_name in SIDES.items():
        own = {name: weights[f"{side} {name}"] for name in MODEL_FEATURES}
        by_name[stored_name] = own | GUARDS | {MEMORY_UNIT: MEMORY_WITH_MODEL}
    store("weights", {name: {"dense": dense, "mbr": MBR} for name, dense in by_name.items()})
