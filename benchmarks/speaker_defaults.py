"""Fit the weights that give utterances their speakers, on real diarisations of the dev sets."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.optimize import linear_sum_assignment

from bench import Bench
from defaults import store
from line_ups import meetings_of
from rescorer import Utterance
from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.tokenise import fold_word
from rescorer.metrics.pairing import in_spoken_order
from rescorer.rescoring.speakers.assignment import DAMPING, ITERATIONS, SpeakerWeights, own_scores, posteriors
from rescorer.rescoring.speakers.diarisation import Diarisation, SpeakerTurn
from rescorer.rescoring.speakers.evidence import TURN_FEATURES, Evidence, Link, evidence_of
from rescorer.rescoring.speakers.pieces import Piece, Speech, pieces_of

DIARISERS = ("rttm-vbx", "rttm-spectral", "rttm-rpn")
HIDDEN, STEPS, LEARNING_RATE, PENALTY = 16, 250, 0.04, 1e-4
MAX_COUNTED_WORDS = 15  # A longer piece counts no more in the fit.
MAX_JOINED_SECONDS, MAX_JOINED_PAUSE = 12.0, 1.0
DIGITS = 3


class Example(NamedTuple):
    """Holds one meeting's pieces, with how many words of each piece each of the diariser's speakers really said."""

    condition: str
    meeting: str
    speeches: list[Speech]
    pieces: list[Piece]
    evidence: Evidence
    words: np.ndarray
    total_words: int


def turns_in(path: Path) -> list[SpeakerTurn]:
    rows = (line.split() for line in path.read_text().splitlines())
    return [
        SpeakerTurn(name, float(start), float(start) + float(length)) for _, _, _, start, length, _, _, name, *_ in rows
    ]


def _example(condition: str, utterances: list[Utterance], truth: list[list[str]], rttm: Path) -> Example:
    """`truth` names the true speaker of each word of each utterance."""
    diarisation = Diarisation(turns_in(rttm))
    speeches = [Speech(u.text.split(), u.start, u.end, u.times) for u in utterances]
    pieces = pieces_of(speeches, diarisation)
    names = sorted({name for own in truth for name in own})
    counts = np.array([[truth[own.utterance][own.first : own.last].count(name) for name in names] for own in pieces])
    evidence = evidence_of(speeches, pieces, diarisation)
    shares = evidence.turn_features[:, :, TURN_FEATURES.index("share")]
    true_columns, own_columns = linear_sum_assignment(counts.T @ shares, maximize=True)
    words = np.zeros(shares.shape)
    words[:, own_columns] = counts[:, true_columns]
    return Example(condition, rttm.stem, speeches, pieces, evidence, words, counts.sum())


def _one_track(utterances: list[Utterance], speakers: list[str]) -> tuple[list[Utterance], list[list[str]]]:
    """Imitate one recogniser on the mixed audio, which misses overlapping speech and joins turns into segments."""
    joined: list[Utterance] = []
    truth: list[list[str]] = []
    for utterance, speaker in zip(utterances, speakers, strict=True):
        own = [speaker] * len(utterance.text.split())
        previous = joined[-1] if joined else None
        if previous and utterance.start < previous.end:
            continue
        if (
            previous
            and utterance.start - previous.end < MAX_JOINED_PAUSE
            and utterance.end - previous.start < MAX_JOINED_SECONDS
        ):
            joined[-1] = replace(previous, text=f"{previous.text} {utterance.text}.", end=utterance.end)
            truth[-1] += own
        else:
            joined.append(replace(utterance, text=utterance.text + "."))
            truth.append(own)
    return joined, truth


def _by_words(utterances: list[Utterance], references: list[Utterance]) -> list[list[str]]:
    said = [(fold_word(word), u.speaker) for u in references for word in u.text.split()]
    heard = [fold_word(word) for u in utterances for word in u.text.split()]
    places = iter(np.minimum(aligned_positions(heard, [word for word, _ in said]), len(said) - 1))
    return [[said[next(places)][1] for _ in u.text.split()] for u in utterances]


def examples(data: Path) -> Iterator[Example]:
    folder = data / "ami-systems/dev"
    for meeting, records in meetings_of(folder, "whisper-no-speakers").items():
        true_speaker = {(u.start, u.end): u.speaker for u in meetings_of(folder, "ref")[meeting]}
        utterances = [u for u in in_spoken_order(records) if u.text and (u.start, u.end) in true_speaker]
        speakers = [true_speaker[u.start, u.end] for u in utterances]
        truth = [[speaker] * len(u.text.split()) for u, speaker in zip(utterances, speakers, strict=True)]
        for diariser in DIARISERS:
            yield _example(diariser, utterances, truth, folder / diariser / f"{meeting}.rttm")
        yield _example("one track", *_one_track(utterances, speakers), folder / DIARISERS[0] / f"{meeting}.rttm")
    folder = data / "earnings/dev"
    for name in ("whisper", "speechmatics"):
        for meeting, records in meetings_of(folder, name).items():
            utterances = [u for u in in_spoken_order(records) if u.text]
            truth = _by_words(utterances, meetings_of(folder, "ref")[meeting])
            yield _example(f"earnings {name}", utterances, truth, folder / "rttm" / f"{meeting}.rttm")


def _in_doubt(example: Example, speakers: int) -> tuple[np.ndarray, ...]:
    """Keep only a meeting's pieces near a change of speaker, and pad their speakers to one number for all meetings."""
    features, pairs, links = example.evidence
    near_shares = features[:, :, TURN_FEATURES.index("near_share")] + features[:, :, TURN_FEATURES.index("share")]
    is_kept = (near_shares > 0).sum(axis=1) > 1
    is_kept[pairs[is_kept[pairs].any(axis=1)]] = True
    places, is_linked = np.cumsum(is_kept) - 1, is_kept[pairs].all(axis=1)
    padding = (0, 0), (0, speakers - example.words.shape[1])
    is_present = np.pad(np.ones(example.words.shape), padding)
    words = example.words * MAX_COUNTED_WORDS / np.maximum(example.words.sum(axis=1, keepdims=True), MAX_COUNTED_WORDS)
    by_piece = np.pad(features, (*padding, (0, 0))), is_present, np.pad(words, padding)
    return *(own[is_kept] for own in by_piece), places[pairs[is_linked]], links[is_linked]


def fitted(meetings: Sequence[Example]) -> SpeakerWeights:
    """Maximise the likelihood of the true speakers through the unrolled inference."""
    import torch

    torch.set_num_threads(1)
    torch.manual_seed(0)
    by_size: dict[int, list[Example]] = {}
    for example in meetings:
        by_size.setdefault(4 * -(-example.words.shape[1] // 4), []).append(example)
    batches = []
    for speakers, group in by_size.items():
        features, is_present, words, pairs, links = zip(*(_in_doubt(own, speakers) for own in group), strict=True)
        offsets = np.cumsum([0, *map(len, features)])
        pairs = np.concatenate([own + offset for own, offset in zip(pairs, offsets, strict=False)])
        arrays = (
            torch.tensor(np.concatenate(own), dtype=torch.float32) for own in (features, is_present, words, links)
        )
        batches.append((*arrays, torch.tensor(np.concatenate([pairs, pairs[:, ::-1]]))))
    feature_count, link_count = batches[0][0].shape[-1], batches[0][3].shape[-1]
    shapes = (feature_count, HIDDEN), (HIDDEN,), (HIDDEN,), (link_count,)
    weights = hidden, bias, output, link_weights = [(0.2 * torch.randn(shape)).requires_grad_() for shape in shapes]
    optimiser = torch.optim.Adam(weights)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total_steps=STEPS)
    total = sum(batch[2].sum() for batch in batches)
    for _ in range(STEPS):
        optimiser.zero_grad()
        loss = PENALTY * (hidden.square().sum() + output.square().sum())
        for features, is_present, words, links, pairs in batches:
            scores = torch.relu(features @ hidden + bias) @ output + 1e4 * (is_present - 1)
            strengths, found = (links @ link_weights).repeat(2)[:, None], scores.softmax(1)
            for _ in range(ITERATIONS):
                totals = scores.index_add(0, pairs[:, 1], strengths * found[pairs[:, 0]])
                found = DAMPING * found + (1 - DAMPING) * totals.softmax(1)
            loss = loss - (words * (found + 1e-3).log()).sum() / total
        loss.backward()
        optimiser.step()
        schedule.step()
    return SpeakerWeights(*(own.detach().numpy() for own in weights))


def wrong_words(meetings: Sequence[Example], choose: Callable[[Example], np.ndarray]) -> dict[str, float]:
    """Return the percentage of words under the wrong speaker in each condition."""
    right, totals = {}, {}
    for own in meetings:
        right[own.condition] = right.get(own.condition, 0) + own.words[np.arange(len(own.words)), choose(own)].sum()
        totals[own.condition] = totals.get(own.condition, 0) + own.total_words
    return {name: 100 * (1 - right[name] / totals[name]) for name in totals}


def decided_by(weights: SpeakerWeights) -> Callable[[Example], np.ndarray]:
    return lambda own: posteriors(own_scores(own.evidence, weights), own.evidence, weights).argmax(axis=1)


def speaker_defaults(bench: Bench) -> None:
    weights = fitted(list(examples(bench.data)))
    packed = {name: values.astype(float).round(DIGITS).tolist() for name, values in weights._asdict().items()}
    store("speakers", {"features": [*TURN_FEATURES, *Link._fields], **packed})
