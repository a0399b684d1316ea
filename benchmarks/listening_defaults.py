"""Fit the weights by which the recording decides edits, and check them on recognisers and meetings left out."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from multiprocessing import Pool
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from scipy import optimize, special

from bench import Bench, row, table
from confidence import logistic_regression, right_words
from defaults import DIGITS, store
from edit_defaults import MAX_COUNTED_ERRORS, NEUTRAL_WEIGHT
from line_ups import meetings_of
from recordings import RECOGNISERS, in_noisy_room
from rescorer import Utterance
from rescorer.api.recorded import replayed
from rescorer.api.secondary_inputs import read_with_secondary
from rescorer.api.setup import make_setup
from rescorer.audio.hearing import hear
from rescorer.combination.edits.features import EditFinder
from rescorer.combination.recording_alignment import RecordingAlignment
from rescorer.combination.style import Style
from rescorer.core.cpus import usable_cores
from rescorer.core.text.stumbles import clean_words, usual_spelling
from rescorer.metrics.reading import ChangeJudge
from rescorer.rescoring import default_weights
from rescorer.rescoring.candidates import REGISTRY, STYLES
from rescorer.rescoring.listening import AUDIO
from rescorer.rescoring.listening.acoustics import Acoustics
from rescorer.rescoring.listening.confidence import WEIGHTS as CONFIDENCE_WEIGHTS
from rescorer.rescoring.listening.edits import ANY_LANGUAGE, ENGLISH, AudioEvidence, EditJudge
from rescorer.rescoring.listening.listener import Listener, Listening
from whisper_cache import cached_hearing, cached_whisper

SIZES = {"small": 1.0, "base": 0.5, "tiny": 0.3}  # The default model counts most.
SMALLER_MAINS = ("tiny", "base")  # Their own hearings also serve as poor main inputs,
SMALLER_MAIN_WEIGHT = 0.4  # which count less.
PAIR_STEPS = (2, 3)
PENALTY = 8.0
NEED_ENGLISH = ("text", "new_rarity", "standing")


class Recorded(NamedTuple):
    size: str
    folder: Path
    file: Path
    line_ups: list[list[str]]  # The main recogniser comes first.


class HeardEdits(NamedTuple):
    """Holds the edits of one line-up in one meeting, with a row for each."""

    size: str
    names: list[str]
    meeting: str
    features: np.ndarray
    saved: np.ndarray  # The edit saves this many clean errors.
    spans: np.ndarray  # Edits with the same number compete for the same words.
    keys: list[tuple]  # The same edit in the same context and audio has the same key.
    errors: int  # The main input has this many clean errors.


def _conditions(bench: Bench) -> Iterator[Recorded]:
    interviews, chapters = bench.data / "interviews-audio/dev", bench.data / "chapters/dev"
    rotations = [[*RECOGNISERS[place:], *RECOGNISERS[:place]] for place in range(len(RECOGNISERS))]
    line_ups = [names[:1] for names in rotations] + [names[::2] for names in rotations[2:4]]
    line_ups += [[names[0], names[step]] for names in rotations for step in PAIR_STEPS]
    for size in SIZES:
        smaller = [[name] for name in SMALLER_MAINS if name != size]
        yield from (Recorded(size, interviews, file, line_ups + smaller) for file in (interviews / "audio").iterdir())
        of_chapters = [["whisper-base"], *smaller[: size != "tiny"]]
        yield from (Recorded(size, chapters, file, of_chapters) for file in (chapters / "audio").iterdir())
    noisy = in_noisy_room(interviews / "audio", bench.work / "noisy-dev")
    yield from (Recorded("base", interviews, file, line_ups) for file in noisy.iterdir())


def _examples(work: Path, recorded: Recorded) -> list[HeardEdits]:
    size, folder, file, line_ups = recorded

    def output_of(name: str) -> list[Utterance]:
        if name not in SMALLER_MAINS:
            return meetings_of(folder, name)[file.stem]
        return [Utterance(text=" ".join(Acoustics(hear(cached_whisper(name, work), [file])).texts))]

    acoustics, examples = Acoustics(hear(cached_whisper(size, work), [file])), []
    right = clean_words(" ".join(u.text for u in meetings_of(folder, "ref")[file.stem]).split())
    for names in line_ups:
        main, *others = map(output_of, names)
        listener = Listener(acoustics, main, [file])
        by_source = dict(zip(names[1:], others, strict=True)) | {AUDIO: listener.utterances(file.stem, main)}
        passages = RecordingAlignment("", main, by_source).passages
        examples.append(HeardEdits(size, names, file.stem, *_judged_edits(listener, passages, right, file)))
    return [own for own in examples if len(own.saved)]


def _judged_edits(listener: Listener, passages: Sequence, right: list[str], file: Path) -> tuple:
    finder, style = EditFinder(), Style()
    finder.survey(passages)
    for passage in passages:
        style.learn(passage.words, passage.tokens, passage.english)
    by_passage = [passage.without_stumbles().texts for passage in passages]
    own = [usual_spelling(token) for tokens in by_passage for token in tokens]
    scored = [
        (offset, edit, default_weights.edit_classifier().log_odds(np.array([evidence]))[0])
        for offset, passage in zip(accumulate(map(len, by_passage), initial=0), passages, strict=False)
        for edit, evidence in finder.edits(passage)
    ]
    judge, by_reference = EditJudge(listener, style), ChangeJudge(own, right)
    judge.survey((edit, log_odds) for _, edit, log_odds in scored)
    features, saved, spans, keys = [], [], [], []
    for offset, edit, log_odds in scored:
        if heard := judge.heard(edit, log_odds):
            place = edit.disagreement
            first, last = offset + place.first, offset + place.last
            features.append(heard.evidence)
            saved.append(by_reference.errors_saved(first, last, list(map(usual_spelling, edit.tokens))))
            spans.append(first + last)
            keys.append((file, *place.before[-2:], place.tokens, edit.tokens))
    return np.array(features, float), np.array(saved), np.array(spans), keys, Levenshtein.distance(own, right)


def all_examples(bench: Bench) -> list[HeardEdits]:
    def collect() -> list[HeardEdits]:
        with Pool(usable_cores()) as pool:
            by_recording = pool.map(partial(_examples, bench.work), list(_conditions(bench)), chunksize=1)
        return [own for examples in by_recording for own in examples]

    return bench.remembered("heard edits", collect)


def fitted(examples: Sequence[HeardEdits], without: Sequence[str] = ()) -> dict[str, float]:
    """Fit a logistic regression. An edit counts by the errors at stake, and less if many line-ups suggest it."""
    features = np.concatenate([own.features for own in examples]) * ~np.isin(AudioEvidence._fields, without)
    saved = np.concatenate([own.saved for own in examples])
    keys = [(own.size, key) for own in examples for key in own.keys]
    copies = Counter(keys)
    by_line_up = [SIZES[own.size] * (SMALLER_MAIN_WEIGHT if own.names[0] in SMALLER_MAINS else 1) for own in examples]
    importance = np.where(saved == 0, NEUTRAL_WEIGHT, np.sqrt(np.minimum(np.abs(saved), MAX_COUNTED_ERRORS)))
    importance *= np.repeat(by_line_up, [len(own.saved) for own in examples]) / np.sqrt([copies[key] for key in keys])
    deviation = features.std(axis=0)
    scale = np.where(deviation > 0, deviation, 1.0)
    inputs, is_better = features / scale, saved > 0

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logits = inputs @ weights
        value = importance @ (np.logaddexp(0, logits) - is_better * logits) + PENALTY * weights @ weights / 2
        return value, (importance * (special.expit(logits) - is_better)) @ inputs + PENALTY * weights

    weights = optimize.minimize(loss, np.zeros(len(scale)), jac=True, method="L-BFGS-B").x / scale
    return dict(zip(AudioEvidence._fields, weights.round(DIGITS).tolist(), strict=True))


def listening_defaults(bench: Bench) -> None:
    examples = all_examples(bench)
    store("weights", {ENGLISH: {"dense": fitted(examples)}, ANY_LANGUAGE: {"dense": fitted(examples, NEED_ENGLISH)}})


def _word_examples(work: Path, recorded: Recorded) -> list[tuple[dict[str, np.ndarray], np.ndarray]]:
    """Give the features of each result's confidences, and which of its words are right."""
    size, folder, file, line_ups = recorded
    setup, examples = replace(make_setup(None), listening=Listening(size, heard={})), []
    for names in line_ups:
        main, *others = (meetings_of(folder, name)[file.stem] for name in names)
        with cached_hearing(work):
            decisions = [
                own
                for own in replayed(read_with_secondary(main, others, None, audio=file), setup, None)
                if own.result.text
            ]
        words, features = (
            " ".join(own.result.text for own in decisions).split(),
            [own.confidence_features for own in decisions],
        )
        if "covered" in features[0]:
            joined = {
                name: np.concatenate([own[name] for own in features]) for name in features[0] if name != "covered"
            }
            examples.append((joined, right_words(words, meetings_of(folder, "ref")[file.stem])))
    return examples


def _confidence_conditions(bench: Bench) -> Iterator[Recorded]:
    """The default model on clear speech and a smaller one in noise span how sure Whisper is of a meeting."""
    interviews = bench.data / "interviews-audio/dev"
    line_ups = [*([name] for name in RECOGNISERS), list(RECOGNISERS[::2])]
    noisy = in_noisy_room(interviews / "audio", bench.work / "noisy-dev")
    for size, audio in (("small", interviews / "audio"), ("base", noisy)):
        yield from (Recorded(size, interviews, file, line_ups) for file in sorted(audio.iterdir()))


def audio_confidence_defaults(bench: Bench) -> None:
    with Pool(usable_cores()) as pool:
        by_recording = pool.map(partial(_word_examples, bench.work), list(_confidence_conditions(bench)), chunksize=1)
    examples = [own for found in by_recording for own in found]
    weights = logistic_regression((np.column_stack(list(own.values())), is_right) for own, is_right in examples)
    store("weights", {CONFIDENCE_WEIGHTS: {"dense": dict(zip(examples[0][0], weights, strict=True))}})


def _changes(examples: Sequence[HeardEdits], weights_for: Callable[[HeardEdits], dict[str, float]]) -> tuple:
    """Return the share of one recogniser's clean errors that Whisper's edits save, and their precision."""
    defaults, by_meeting = REGISTRY[STYLES["main"]].defaults.dense, []
    for own in examples:
        log_odds = own.features @ list(weights_for(own).values())
        by_meeting.append(own.saved[log_odds > defaults["first"] - defaults["only_heard"]])
    saved = np.concatenate(by_meeting)
    return 100 * saved.sum() / sum(own.errors for own in examples), 100 * (saved > 0).sum() / (saved != 0).sum()


def checks(bench: Bench) -> None:
    """Measure each recogniser alone on dev, by the fitted odds alone, without the rules and the cautions."""
    examples, columns = all_examples(bench), ("Errors saved, %", "Precision, %")
    whole = fitted(examples)
    headings = (f"{left_out}: {name}" for left_out in ("Without it", "Without its meeting too") for name in columns)
    table("Leaving a recogniser out of the fit, with small", "Recogniser", *columns, *headings)
    for name in RECOGNISERS:
        alone = [own for own in examples if own.size == "small" and own.names == [name]]
        rest = [own for own in examples if name not in own.names]
        without = fitted(rest)

        def without_meeting(held_out: HeardEdits, rest: list[HeardEdits] = rest) -> dict[str, float]:
            return fitted([own for own in rest if own.meeting != held_out.meeting])

        by_fit = (
            _changes(alone, weights_for)
            for weights_for in (lambda _: whole, lambda _, own=without: own, without_meeting)
        )
        row(name, *(value for outcome in by_fit for value in outcome))
