"""Provide what the fits of the default weights share: their conditions, the check on held-out sets, and the file."""

import json
import re
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

import rescorer
from bench import Bench, row, table
from rescorer.api.recorded import replayed
from rescorer.api.secondary_inputs import read_with_secondary
from rescorer.api.setup import make_setup
from rescorer.io.inputs import Inputs
from rescorer.metrics.references import references_for
from rescorer.rescoring import default_weights
from rescorer.rescoring.candidates import STYLES
from rescorer.rescoring.default_weights import MEMORY_UNIT
from rescorer.rescoring.tuning.examples import Examples
from rescorer.rescoring.tuning.fitter import Fitter

COMMAND = "python benchmarks/run.py DATA --only default-weights"
# Each of these sections uses the weights that those before it have written.
SECTIONS = (
    "hand-set-defaults", "list-defaults", "combination-defaults", "edit-defaults", "speaker-defaults", "term-defaults",
    "learned-term-defaults", "listening-defaults", "confidence-defaults", "audio-confidence-defaults",
    "transcribing-defaults",
    "list-neural-defaults", "combination-neural-defaults",
)  # fmt: skip
MBR = 30.0
PENALTY = 1.0  # In errors for a set of the usual size.
USUAL_WORDS = 30_000
HEADROOM = 1.2
DIGITS = 2
_NUMBER_LIST = re.compile(r"\[[-+\d.,e\s]+\]")


@dataclass
class Condition:
    """Holds one kind of input on one dev set."""

    set: str
    name: str
    examples: Examples
    words: int
    importance: float = 1.0
    features: dict[str, np.ndarray] | None = None

    def __post_init__(self) -> None:
        self.features = self.features or dict(zip(self.examples.names, self.examples.dense.T, strict=True))

    def matrix(self, names: Sequence[str]) -> np.ndarray:
        return np.column_stack([self.features.get(name, np.zeros(len(self.examples.errors))) for name in names])

    def totals(self, weights: dict[str, float]) -> np.ndarray:
        return self.matrix(list(weights)) @ list(weights.values())

    def change(self, weights: dict[str, float]) -> float:
        """Give the change from the first pass, in points of WER."""
        examples = self.examples
        rows, _ = examples.decide(self.totals(weights), MBR)
        return 100 * (examples.errors[rows].sum() - examples.errors[examples.firsts].sum()) / self.words


def fitted(
    conditions: Sequence[Condition], names: Sequence[str], temperature: float, penalty: float = PENALTY
) -> dict[str, float]:
    """Fit one set of weights to all the conditions, each of which counts by its importance and not by its size."""
    dense = np.concatenate([condition.matrix(names) for condition in conditions])
    errors = np.concatenate([condition.examples.errors for condition in conditions])
    sizes = np.concatenate([condition.examples.sizes for condition in conditions])
    no_sparse_features = np.zeros(0, np.uint64), sparse.csr_matrix((len(errors), 0))
    examples = Examples(list(names), dense, errors, sizes, np.zeros(len(sizes), int), *no_sparse_features)
    importance = np.concatenate([np.full(len(c.examples.sizes), c.importance / c.words) for c in conditions])
    importance *= USUAL_WORDS / sum(condition.importance for condition in conditions)
    units = 1 / (np.sqrt((dense**2).mean(axis=0)) + 1e-9)
    fitter = Fitter(examples, np.ones(len(names), bool), penalty, None, HEADROOM, importance=importance, units=units)
    return dict(zip(names, (temperature * fitter.fit().dense).round(DIGITS).tolist(), strict=True))


def checked(
    title: str, conditions: Sequence[Condition], fit: Callable[[Sequence[Condition]], dict[str, float]]
) -> dict[str, float]:
    """Fit on all the conditions, and print what leaving each set out would cost."""
    weights = fit(conditions)
    without = {name: fit([c for c in conditions if c.set != name]) for name in {c.set for c in conditions}}
    table(f"{title}: change in dev WER, in points", "Set", "Input", "Fitted on all sets", "With its set left out")
    for c in conditions:
        row(c.set, c.name, f"{c.change(weights):+.2f}", f"{c.change(without[c.set]):+.2f}")
    return weights


def decided(
    main: Inputs, others: list[Inputs], references: Inputs, model: Path | None, **choices: object
) -> tuple[Iterator, int]:
    """Give each decision with its reference words, and the number of those words."""
    recordings = read_with_secondary(main, others, None)
    truth = references_for(recordings, references, None)
    found = replayed(recordings, make_setup(model, for_tuning=True, **choices), None)
    words = sum(len(u.text.split()) for u in rescorer.read(references))
    return ((item, truth[key]) for item in found if (key := (item.result.meeting, item.result.id)) in truth), words


def store(group: str, entries: dict[str, object]) -> None:
    """Replace these entries in the package's file of default weights."""
    content = json.loads(default_weights.FILE.read_text()) | {"command": COMMAND}
    content[group] = content.get(group, {}) | entries
    default_weights.FILE.write_text(_NUMBER_LIST.sub(_on_one_line, json.dumps(content, indent=1)) + "\n")


def _on_one_line(numbers: re.Match) -> str:
    return "".join(numbers[0].split())


def hand_set(bench: Bench) -> None:
    """Store the weights for which the dev sets have too few cases to fit."""
    # A correction rule holds once it would have helped clearly more often than not.
    corrections = {"first": 2.4, "gain": 5.0, "unsure": 1.0, "mixture": 0.1}
    # A wrong change costs more than a missed fix, so an edit needs these log odds, and more if a reader relies on it.
    guards = {"first": 0.55, "critical": -0.7, "lone_critical": -0.7, "lone_negation": -10.0, "lone_name": -10.0}
    # On the dev sets, pairs of recognisers are as precise as larger line-ups with somewhat lower odds.
    # The lead makes the threshold bold beside a better recogniser, and strict beside a worse one.
    by_ranking = {"lead": 0.35, "little_to_gain": -1.0}
    # Whisper's own words need higher odds to be right three times in four, and checked words of others lower ones.
    by_audio = {"only_heard": -0.15, "checked": 0.2}
    main_style = {
        "log_odds": 1.0,
        "adds_few": 0.05,
        "in_pair": 0.2,
        **by_ranking,
        **by_audio,
        **guards,
        MEMORY_UNIT: 0.1,
    }
    name = STYLES["main"]
    # Nearly every term that Whisper hears was said. The few others were far in sound, or took a common word's place.
    by_sound = {"first": 0.0, "gain": 0.25, "log_phones": 1.0, "cost_a_phone": -9.0}
    heard_terms = by_sound | {
        "commonness": -0.3,
        "very_common": -1.5,
        "unknown": 1.2,
        "replaces_term": -3.0,
        "inflection": -1.0,
    }
    by_name = {
        "corrections": corrections,
        "heard terms": heard_terms,
        name: main_style,
        f"{name} with a model": main_style | {"mixture": 0.1},
    }
    store("weights", {name: {"dense": dense, "mbr": 0.0, "calibration": [0.0, 1.0]} for name, dense in by_name.items()})
    # About what the neural LM gets among recognisers, for words in place of words.
    for_terms = {"kept": 1.0, "added": {"pretrained": 0.1}}
    for_corrections = {"kept": 1.0, "added": {"pretrained": 0.1, "pretrained omitting": -0.1}}
    # Any more weight, or any on candidates of unequal length, made more errors in the main style on the dev sets.
    for_main_style = {"kept": 1.0, "added": {"pretrained among equals": 0.05}}
    store("neural weights", {"terms": for_terms, "corrections": for_corrections, name: for_main_style})
    # Until tuning has seen that it helps, uncorrected text counts for less. With more, it did harm on the dev sets.
    factors = {
        "automatic": 0.3,
        "rare": 1.5,
        "overruled": 1.5,
        "overruled pairs": 1.0,
        "corrected": 1.2,
        "written": 3.0,
    }
    untuned = {"automatic": 0.3, "rare": 0.75, "overruled": 0.75, "overruled pairs": 0.6}
    store("memory", {"factors": factors, "untuned factors": untuned, "largest untuned unit": 0.13})
    store("audio", {"audio:fit": 0.3, "audio:nearness": 0.5, "audio:spelling fit": 0.4})
    store("glossary", {"bonus": 0.5})
    # The looser a model fits, the more it harmed dev lists that had been made nearly right.
    store("lead without scores", {"no model": 0.5, "close": 0.5, "loose": 1.5})
    store("embedded share without scores", {"share": 0.5})


def generate(bench: Bench) -> None:
    """Run each section in a process of its own, so that it reads the file anew."""
    for section in SECTIONS:
        command = (
            sys.executable,
            Path(__file__).with_name("run.py"),
            bench.data,
            "--work",
            bench.work,
            "--only",
            section,
        )
        subprocess.run(command, check=True)
