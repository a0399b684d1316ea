"""Collect the edits that many line-ups of recognisers suggest on the dev sets, with the errors that each saves."""

import logging
import random
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from line_ups import meetings_of, recognisers_of
from rescorer import Utterance
from rescorer.combination.edits.features import FEATURES, EditFinder
from rescorer.combination.recording_alignment import RecordingAlignment
from rescorer.combination.screening import by_start, screened
from rescorer.core.text.stumbles import clean_words, usual_spelling
from rescorer.metrics.reading import ChangeJudge

# For each corpus, this is how many meetings are drawn for line-ups of each size.
DRAWS = {
    "consultations": {2: 720, 3: 380, 4: 60, 6: 15},
    "earnings": {2: 80, 3: 56, 4: 8},
    "ami-systems": {2: 50, 3: 30, 4: 24, 6: 5},
}
LIVE_SHARE = 0.25  # The share of the meetings with only the evidence so far, as in a stream.
# A share is cut into meetings of a few passages, so that the classifier knows thin evidence.
SHORT_SHARE, SHORT_PASSAGES = 0.1, 2


class Draw(NamedTuple):
    corpus: str
    names: list[str]  # The main recogniser comes first.
    meeting: str
    mode: str


class EditExamples(NamedTuple):
    """Holds one meeting's edits, with a row for each."""

    draw: Draw
    features: np.ndarray
    saved: np.ndarray  # The edit saves this many clean errors.
    spans: np.ndarray  # Edits with the same number compete for the same words.
    errors: int  # The main input has this many clean errors.
    keys: list[str]  # The same edit in the same context has the same key.


def draws(data: Path, part: str = "dev") -> Iterator[Draw]:
    chance = random.Random(0)
    for corpus, counts in DRAWS.items():
        folder = data / corpus / part
        for size, count in counts.items():
            for _ in range(count):
                names = chance.sample(recognisers_of(folder), size)
                (mode,) = chance.choices(
                    ["live", "short", "file"], [LIVE_SHARE, SHORT_SHARE, 1 - LIVE_SHARE - SHORT_SHARE]
                )
                yield Draw(corpus, names, chance.choice(sorted(meetings_of(folder, "ref"))), mode)


def _aligned(meeting: str, main: list[Utterance], others: dict[str, list[Utterance]]) -> RecordingAlignment:
    return RecordingAlignment("", main, screened(meeting, main, others))


def examples_of(data: Path, draw: Draw, part: str = "dev") -> EditExamples:
    logging.getLogger("rescorer").setLevel(logging.ERROR)
    folder = data / draw.corpus / part
    main, *others = (meetings_of(folder, name).get(draw.meeting, []) for name in draw.names)
    passages = _aligned(draw.meeting, by_start(main), dict(zip(draw.names[1:], others, strict=True))).passages
    said = " ".join(u.text for u in by_start(meetings_of(folder, "ref")[draw.meeting]))
    right = clean_words(said.split())
    by_passage = [passage.without_stumbles().texts for passage in passages]
    own = [usual_spelling(token) for tokens in by_passage for token in tokens]
    judge, finder = ChangeJudge(own, right), EditFinder()
    if draw.mode == "file":
        finder.survey(passages)
    offsets = list(accumulate(map(len, by_passage), initial=0))
    features, saved, spans, keys = [], [], [], []
    for number, passage in enumerate(passages):
        if draw.mode == "short" and number % SHORT_PASSAGES == 0:
            finder = EditFinder()
        for edit, evidence in finder.edits(passage):
            found = edit.disagreement
            first, last = offsets[number] + found.first, offsets[number] + found.last
            saved.append(judge.errors_saved(first, last, list(map(usual_spelling, edit.tokens))))
            features.append(evidence)
            spans.append(first + last)
            keys.append(" ".join([*found.before[-3:], "[", *found.tokens, ">", *edit.tokens, "]", *found.after[:3]]))
    matrix = np.array(features, np.float32).reshape(-1, len(FEATURES))
    return EditExamples(draw, matrix, np.array(saved), np.array(spans), Levenshtein.distance(own, right), keys)
