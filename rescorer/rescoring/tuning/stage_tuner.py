"""Tune the weights of one stage, which is the N-best list or the spans of one candidate generator."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from rescorer.lm.weights import AUDIO_FEATURES, CHANGE_NOTHING, LIST_STAGE, SCORER, Weights
from rescorer.rescoring.candidates import GeneratorSettings
from rescorer.rescoring.differences import differences_in
from rescorer.rescoring.input_fit import signature_of
from rescorer.rescoring.mbr import confidence_inputs, word_probs
from rescorer.rescoring.pipeline import Decision
from rescorer.rescoring.stage import CostlyModel, Stage
from rescorer.rescoring.tuning.examples import AlignedReference, Example, Examples, Excerpt
from rescorer.rescoring.tuning.fitter import is_clearly_better
from rescorer.rescoring.tuning.weight_search import LIST_RECIPE, SPAN_RECIPE, Choices, best_weights

CALIBRATION_PENALTY = 20


class _Words(NamedTuple):
    """Holds what is needed of one set to calibrate the confidences of whichever candidate wins."""

    texts: list[list[str]]
    probs: list[np.ndarray]
    excerpt: Excerpt


class StageTuner:
    """Collects one stage's candidate sets with their errors, and fits its weights.

    Without a generator, the stage is the N-best list. With a `costly` model, only what that has read is collected.
    """

    def __init__(self, generator: GeneratorSettings | None = None, costly: CostlyModel | None = None) -> None:
        self.name = generator.name if generator else LIST_STAGE
        self._generator, self._is_shortlisted = generator, costly is not None
        self._defaults = CHANGE_NOTHING
        if generator:
            self._defaults = generator.defaults
        if generator and costly:
            self._defaults = costly.default_weights(generator.name).applied(generator.defaults)
        self._collected: list[Example] = []
        self._words: list[_Words] = []
        self._names: tuple[str, ...] = ()
        self._sources: dict[str, None] = {}
        self._statistics: list[Sequence[float]] = []

    def add(self, decision: Decision, reference: list[str]) -> None:
        before = len(self._collected)
        for stage in decision.stages:
            if stage.name == self.name and (stage.shortlisted is not None) == self._is_shortlisted:
                self._add_stage(stage, reference, str(decision.result.meeting))
        if decision.list_stage and not self._generator and len(self._collected) > before:
            self._statistics.append(decision.list_stage.statistics)

    def _add_stage(self, stage: Stage, reference: list[str], meeting: str) -> None:
        aligned, encoded = None, stage.encoded
        for differences in differences_in(stage):
            aligned = aligned or AlignedReference(stage.name, differences.context, reference)
            excerpt = aligned.around(differences.first, differences.last)
            for_mbr = encoded.tokens, encoded.offsets, encoded.kept[differences.rows]
            errors = excerpt.errors(differences.texts)
            self._collected.append(
                Example(meeting, stage.features[differences.rows], errors, differences.sparse, for_mbr)
            )
            self._words.append(_Words(differences.texts, [word_probs(stage, row) for row in differences.rows], excerpt))
            self._names = stage.names
            self._sources |= dict.fromkeys(stage.sources)

    @cached_property
    def examples(self) -> Examples | None:
        """Return the collected sets. Read this only when all have been added."""
        return self.first_examples(len(self._collected)) if self._collected else None

    def first_examples(self, count: int) -> Examples:
        return Examples.of(self._collected[:count], self._names)

    def tuned(self, lexical: bool) -> tuple[Weights, dict[str, Any]]:
        """Give the weights, and a report of how they did on held-out folds.

        Fitted weights must clearly beat the defaults, or the first pass where the defaults do worse than that.
        """
        examples = self.examples
        assert examples is not None
        recipe = SPAN_RECIPE if self._generator else LIST_RECIPE
        fitted = best_weights(examples, recipe if lexical else recipe._replace(sparse_penalties=()))
        totals = examples.dense @ examples.vector(self._defaults.dense)
        untuned = Choices(self._defaults, *examples.decide(totals, self._defaults.mbr), totals)
        first_pass_errors = examples.errors[examples.firsts].sum()
        present = untuned if self._generator and examples.errors[untuned.rows].sum() <= first_pass_errors else None
        is_accepted = is_clearly_better(examples, fitted.rows, present.rows if present else examples.firsts)
        chosen = fitted if is_accepted else present
        report = {
            "lists": len(examples.sizes),
            "first-pass errors": int(first_pass_errors),
            "held-out errors": int(examples.errors[(chosen or fitted).rows].sum()),
            "changes nothing": chosen is None,
        }
        weights = self._completed(examples, chosen) if chosen else self._changing_nothing(examples)
        fixed = {name: self._defaults.dense[name] for name in (self._generator.fixed if self._generator else ())}
        return replace(weights, dense=weights.dense | fixed, sources=list(self._sources)), report

    def _completed(self, examples: Examples, chosen: Choices) -> Weights:
        """Add the calibration, and for spans the defaults of features that never varied, or else the signature."""
        weights = replace(chosen.weights, calibration=self.calibration(chosen.rows, chosen.posteriors))
        if not self._generator:
            return replace(weights, signature=signature_of(np.array(self._statistics)))
        never_varied = {name: weight for name, weight in self._defaults.dense.items() if not examples.varies(name)}
        return weights.updated(never_varied | weights.dense)

    def _changing_nothing(self, examples: Examples) -> Weights:
        silenced = {name: 0.0 for name in examples.names if name.startswith((SCORER, *AUDIO_FEATURES))}
        return Weights(CHANGE_NOTHING.dense | silenced, calibration=self._defaults.calibration)

    def calibration(self, rows: np.ndarray, posteriors: list[np.ndarray]) -> list[float]:
        """Fit the logistic regression that tells whether a winner's token is right, drawn towards the default one."""
        assert self.examples is not None
        default = np.array(self._defaults.calibration)
        inputs, labels = [np.zeros((0, len(default)))], [np.zeros(0)]
        for words, winner, winner_posteriors in zip(self._words, rows - self.examples.firsts, posteriors, strict=True):
            if len(words.texts[winner]) == len(winner_posteriors):
                inputs.append(confidence_inputs(winner_posteriors, words.probs[winner]))
                labels.append(words.excerpt.right_tokens(words.texts[winner]))
        matrix, is_right = np.concatenate(inputs), np.concatenate(labels)

        def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
            logits, shift = matrix @ weights, weights - default
            value = np.logaddexp(0, logits).sum() - is_right @ logits + CALIBRATION_PENALTY * shift @ shift / 2
            return value, matrix.T @ (special.expit(logits) - is_right) + CALIBRATION_PENALTY * shift

        return optimize.minimize(loss, default, jac=True, method="L-BFGS-B").x.tolist()
