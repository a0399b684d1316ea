"""Find the components that a tuned decision can do without, so that it need not run them."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from rescorer.core.progress import track
from rescorer.lm.gate import Selection, mix
from rescorer.lm.model import Model
from rescorer.rescoring.pipeline import Decision
from rescorer.rescoring.tuning.examples import Examples
from rescorer.rescoring.tuning.stage_tuner import StageTuner
from rescorer.rescoring.tuning.weight_search import LIST_RECIPE, dense_fitter, fold_starts

MAX_TOKENS = 400_000  # Each token takes most of a kilobyte, so later lists have no part in the selection.
MIN_LISTS = 500  # Fewer lists cannot show that a component does not help.


class ComponentSelector:
    """Keeps what each token was mixed from, to mix it again without a component."""

    def __init__(self, model: Model) -> None:
        self.lists = StageTuner()
        self._model, self._size = model, 0
        # For each list, these are the probabilities, signals and previous words.
        self._tokens: list[tuple[np.ndarray, ...]] = []
        self._paths: list[sparse.csr_matrix] = []  # For each list, this is a matrix of hypotheses by tokens.
        self._signal_counts: list[int] = []

    def add(self, decision: Decision, reference: list[str]) -> None:
        self.lists.add(decision, reference)
        if decision.list_stage is None or self._size > MAX_TOKENS or self._model.embedded:
            return
        stage = decision.list_stage
        batch, paths, prediction = stage.batch, stage.paths, stage.prediction
        if prediction is None or prediction.mixed_from is None or len(paths) < 2:
            return
        shape = len(paths), len(batch)
        self._paths.append(sparse.csr_matrix((np.ones(len(paths.tokens)), paths.tokens, paths.bounds), shape))
        self._tokens.append((*prediction.mixed_from, batch.previous_word))
        self._size += len(batch)
        self._signal_counts = decision.word_model.ensemble.signal_counts

    def selection(self) -> Selection | None:
        """Leave out each component in turn, and keep it out unless held-out errors rise.

        Return None to keep them all.
        """
        if len(self._paths) < MIN_LISTS:
            return None
        lists = self.lists.first_examples(len(self._paths))
        tokens = tuple(map(np.concatenate, zip(*self._tokens, strict=True)))
        paths = sparse.block_diag(self._paths, "csr")
        best, chosen, names = _held_out_errors(lists), None, [component.name for component in self._model.components]
        for component in track(self._model.components[::-1], "Leaving out components"):
            if not component.sets_fields:
                fewer, features = self._mixed([name for name in names if name != component.name], *tokens)
                columns = {name: paths @ column for name, column in features.items()}
                if (errors := _held_out_errors(_with_columns(lists, self._model.features, columns))) <= best:
                    best, chosen, names = errors, fewer, fewer.names
        return chosen

    def _mixed(
        self, names: list[str], probs: np.ndarray, signals: np.ndarray, previous: np.ndarray
    ) -> tuple[Selection, dict[str, np.ndarray]]:
        """Return the selection of these components, and each token's features under it."""
        model, counts = self._model, self._signal_counts
        # The base model's part comes first.
        kept = [True, *(component.name in names for component in model.components)]
        own_probs = np.repeat(kept, np.diff(model.bounds, prepend=0))
        own_signals = np.repeat(kept, [signals.shape[1] - sum(counts), *counts])
        selection = Selection(names, model.gate.narrowed(own_probs, own_signals, signals.mean(axis=0)))
        narrow = replace(model, selection=selection).deciding
        probs, signals = probs.compress(own_probs, axis=1), signals.compress(own_signals, axis=1)
        unknown = np.zeros(len(probs), bool)  # The first mixing has already given unknown words their share.
        _, features = mix(probs, signals, previous, unknown, narrow.shares, narrow.bounds, *narrow.gate)
        return selection, dict(zip(narrow.features, features.T, strict=False))


def _with_columns(lists: Examples, replaced: list[str], columns: dict[str, np.ndarray]) -> Examples:
    dense = lists.dense * ~np.isin(lists.names, replaced)
    for name, column in columns.items():
        dense[:, lists.names.index(name)] = column - np.repeat(column[lists.firsts], lists.sizes)
    return replace(lists, dense=dense)


def _held_out_errors(lists: Examples) -> float:
    fitter = dense_fitter(lists, LIST_RECIPE)
    return fitter.cross_validate(fold_starts(fitter)).expected_errors
