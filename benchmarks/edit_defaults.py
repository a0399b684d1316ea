"""Fit the classifier that decides edits in the main style, and check it on corpora and makers that it has not seen."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial
from multiprocessing import Pool
from statistics import median

import numpy as np

from bench import Bench, row, table
from defaults import store
from edit_examples import Draw, EditExamples, draws, examples_of
from line_ups import CORPORA, maker_of
from rescorer.combination.edits.classifier import EditClassifier
from rescorer.combination.edits.features import EVIDENCE, FEATURES
from rescorer.core.cpus import usable_cores
from rescorer.rescoring.candidates import REGISTRY

NETWORKS, HIDDEN = 4, (48, 16)
EPOCHS, BATCH, LEARNING_RATE, WEIGHT_DECAY, DROPOUT = 6, 512, 5e-3, 0.3, 0.2
NEUTRAL_WEIGHT = 0.35  # A change that saves no error counts as this much of a wrong one.
MAX_COUNTED_ERRORS = 12
MIN_RIGHT_SHARE = 0.35
BEST_FIRST_WEIGHT = 2.0  # Users are told to put their best recogniser first, so such line-ups count this much more.
OLD_LENGTH, NEW_LENGTH = (FEATURES.index(f"shape {side}_length") for side in ("old", "new"))
DIGITS = 3
MIN_MEETING_ERRORS = 50


class Edits:
    """Holds the edits of many meetings, with a row for each."""

    def __init__(self, meetings: Sequence[EditExamples]) -> None:
        self.meetings = meetings
        self.features = np.concatenate([own.features for own in meetings])
        self.saved = np.concatenate([own.saved for own in meetings])
        # Several new words of which many are wrong save a few errors, but no reader would thank us for them.
        added = np.expm1(self.features[:, NEW_LENGTH]) - np.expm1(self.features[:, OLD_LENGTH])
        self.is_better = self.saved > np.maximum(MIN_RIGHT_SHARE * (added - 1), 0)
        # Many line-ups suggest the same edit to the same speech, and the fit must not learn those by heart.
        keys = [(own.draw.meeting, key) for own in meetings for key in own.keys]
        copies = Counter(keys)
        size = np.sqrt(np.minimum(np.abs(self.saved), MAX_COUNTED_ERRORS))
        self.weights = np.where(self.saved == 0, NEUTRAL_WEIGHT, size) / np.sqrt([copies[key] for key in keys])
        self.weights *= np.repeat(_line_up_weights(meetings), [len(own.saved) for own in meetings])


def _line_up_weights(meetings: Sequence[EditExamples]) -> list[float]:
    errors, relative = defaultdict(list), defaultdict(list)
    for own in meetings:
        errors[own.draw.meeting].append(own.errors)
    for own in meetings:
        relative[own.draw.corpus, own.draw.names[0]].append(own.errors / median(errors[own.draw.meeting]))

    def is_best_first(draw: Draw) -> bool:
        return min(draw.names, key=lambda name: median(relative[draw.corpus, name] or [1.0])) == draw.names[0]

    return [BEST_FIRST_WEIGHT if is_best_first(own.draw) else 1.0 for own in meetings]


def all_examples(bench: Bench) -> list[EditExamples]:
    def collect() -> list[EditExamples]:
        with Pool(usable_cores()) as pool:
            return pool.map(partial(examples_of, bench.data), list(draws(bench.data)), chunksize=20)

    return [own for own in bench.remembered("edit examples", collect) if len(own.saved)]


def _network(inputs: np.ndarray, is_better: np.ndarray, weights: np.ndarray, seed: int) -> list:
    import torch
    from torch import nn

    torch.set_num_threads(1)
    torch.manual_seed(seed)
    features, labels, weights = (torch.tensor(own, dtype=torch.float32) for own in (inputs, is_better, weights))
    first, second = HIDDEN
    layers = [nn.Linear(inputs.shape[1], first), nn.Linear(first, second), nn.Linear(second, 1)]
    network = nn.Sequential(layers[0], nn.ReLU(), nn.Dropout(DROPOUT), layers[1], nn.ReLU(), layers[2])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=WEIGHT_DECAY)
    batches = [rows for _ in range(EPOCHS) for rows in torch.randperm(len(labels)).split(BATCH)]
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total_steps=len(batches))
    for rows in batches:
        optimiser.zero_grad()
        log_odds = network(features[rows])[:, 0]
        nn.functional.binary_cross_entropy_with_logits(log_odds, labels[rows], weights[rows]).backward()
        optimiser.step()
        schedule.step()
    return [(layer.weight.detach().numpy().T, layer.bias.detach().numpy()) for layer in layers]


def fitted(meetings: Sequence[EditExamples], networks: int = 1, without: str = "") -> EditClassifier:
    """Fit the classifier. It ignores the kind of evidence that `without` names."""
    edits = Edits(meetings)
    is_ignored = np.array([name.split()[0] == without for name in FEATURES])
    deviation = np.where(is_ignored, np.inf, edits.features.std(axis=0) + 1e-3)
    found = EditClassifier(edits.features.mean(axis=0), deviation, [])
    inputs, weights = found.standardised(edits.features), edits.weights / edits.weights.mean()
    found.networks = [_network(inputs, edits.is_better, weights, seed) for seed in range(networks)]
    return found


def _rounded(values: np.ndarray) -> list:
    return values.astype(float).round(DIGITS).tolist()


def edit_defaults(bench: Bench) -> None:
    found = fitted(all_examples(bench), NETWORKS)
    networks = [[[_rounded(matrix), _rounded(bias)] for matrix, bias in own] for own in found.networks]
    scaling = {"mean": _rounded(found.mean), "deviation": _rounded(found.deviation)}
    store("edit classifier", {"features": FEATURES, **scaling, "networks": networks})


def outcome(classifier: EditClassifier, meetings: Sequence[EditExamples]) -> tuple[float, float, float]:
    """Return the share of clean errors that are saved, the same for the 5th percentile of meetings, and precision."""
    threshold, by_meeting = REGISTRY["main-style combination"].defaults.dense["first"], []
    for own in meetings:
        log_odds = classifier.log_odds(own.features)
        order = np.lexsort((-log_odds, own.spans))
        _, firsts = np.unique(own.spans[order], return_index=True)
        best = order[firsts]
        by_meeting.append(own.saved[best[log_odds[best] > threshold]])
    saved = np.concatenate(by_meeting)
    gains = [
        changes.sum() / max(own.errors, MIN_MEETING_ERRORS) for changes, own in zip(by_meeting, meetings, strict=True)
    ]
    total = saved.sum() / sum(own.errors for own in meetings)
    return 100 * total, 100 * np.percentile(gains, 5), 100 * (saved > 0).sum() / (saved != 0).sum()


def checks(bench: Bench) -> None:
    """Measure on every third dev meeting as a file, with a classifier that was fitted on the other meetings."""
    meetings = all_examples(bench)
    names = {corpus: sorted({own.draw.meeting for own in meetings if own.draw.corpus == corpus}) for corpus in CORPORA}
    held_out = {name for own in names.values() for name in own[1::3]}
    train = [own for own in meetings if own.draw.meeting not in held_out]
    test = [own for own in meetings if own.draw.meeting in held_out and own.draw.mode == "file"]
    whole = fitted(train)
    columns = "Errors saved, %", "5th percentile", "Precision, %"
    table("Leaving out a corpus or a maker", "Measured on", *columns, *(f"Left out: {name}" for name in columns))

    def makers(own: EditExamples) -> set[str]:
        return set(map(maker_of, own.draw.names))

    groups = {corpus: (lambda own, corpus=corpus: own.draw.corpus == corpus) for corpus in CORPORA}
    groups |= {name: (lambda own, name=name: name in makers(own)) for name in sorted(set().union(*map(makers, test)))}
    for label, belongs in groups.items():
        own_test, without = list(filter(belongs, test)), fitted([own for own in train if not belongs(own)])
        row(label, *outcome(whole, own_test), *outcome(without, own_test))
    table("Leaving out a kind of evidence", "Without", *columns)
    row("nothing", *outcome(whole, test))
    for kind in EVIDENCE:
        row(kind, *outcome(fitted(train, without=kind), test))
