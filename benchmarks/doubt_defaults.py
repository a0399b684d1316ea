"""Fit the share of its edit distance that another recogniser's suggestion saves, on the dev sets."""

import logging
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from rapidfuzz.distance import Levenshtein

from bench import Bench
from confidence import logistic_regression
from defaults import store
from edit_examples import Draw, draws
from line_ups import meetings_of
from rescorer.api.recorded import replayed
from rescorer.api.secondary_inputs import read_with_secondary
from rescorer.api.setup import make_setup
from rescorer.core.cpus import usable_cores
from rescorer.core.text.stumbles import clean_words
from rescorer.metrics.reading import ChangeJudge, clean_meeting
from rescorer.rescoring.doubts.suggestions import suggestions_of
from rescorer.rescoring.doubts.worth import WEIGHTS, Change, WorthFeatures, worth_features

# Every so many of the edit classifier's meetings are used, which gives each corpus a like number of line-ups.
DRAW_STEPS = {"consultations": 80, "earnings": 8, "ami-systems": 12}


def _examples(data: Path, draw: Draw) -> tuple[np.ndarray, np.ndarray]:
    """Give a row for each edit of each suggestion, with the share of those edits that save an error.

    The best recogniser is the main one, as the manual advises.
    """
    logging.getLogger("rescorer").setLevel(logging.ERROR)
    folder = data / draw.corpus / "dev"
    right = clean_meeting(meetings_of(folder, "ref")[draw.meeting])
    outputs = (meetings_of(folder, name).get(draw.meeting, []) for name in draw.names)
    main, *others = sorted(outputs, key=lambda output: Levenshtein.distance(clean_meeting(output), right))
    decisions = replayed(read_with_secondary(main, others, None), make_setup(None), None)
    tokens, changes = [], []
    for decision in sorted(decisions, key=lambda decision: decision.result.start or 0.0):
        words = decision.result.text.split()
        for suggestion in (each for stage in decision.stages for each in suggestions_of(stage, words)):
            if suggestion.origin == "recogniser" and (change := Change.of(suggestion, words)).distance:
                first = len(tokens) + len(clean_words(words[: suggestion.first]))
                changes.append((first, change, worth_features(suggestion, change, words)))
        tokens += clean_words(words)
    judge, rows, shares = ChangeJudge(tokens, right), [], []
    for first, change, features in changes:
        if tokens[first : (last := first + len(change.old))] == change.old:
            rows += [features] * change.distance
            shares += [max(judge.errors_saved(first, last, change.new), 0) / change.distance] * change.distance
    return np.reshape(rows, (-1, len(WorthFeatures._fields))), np.minimum(shares, 1)


def doubt_defaults(bench: Bench) -> None:
    chosen = [draw for number, draw in enumerate(draws(bench.data)) if number % DRAW_STEPS[draw.corpus] == 0]
    with Pool(usable_cores()) as pool:
        examples = pool.map(partial(_examples, bench.data), chosen, chunksize=1)
    store("weights", {WEIGHTS: {"dense": dict(zip(WorthFeatures._fields, logistic_regression(examples), strict=True))}})
