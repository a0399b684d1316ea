"""Compare `transcribe` with faster-whisper: on mixed recordings, on simulated tracks, and with a glossary."""

import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from msgspec.structs import replace

import rescorer
from bench import Bench, row, table
from line_ups import records_of
from listening import compared
from peer_decoder import peer_results
from recordings import CLEAN_TRACKS, LEAKING_TRACKS, ROOM_TRACKS
from rescorer import Utterance
from speakers import cpwer
from terms import measured
from whisper_cache import cached_hearing

SIZES = ("base", "small")
TRAINING = "interviews/train/ref.jsonl.gz"


def transcribed(bench: Bench, audio: Path | Sequence[Path], size: str, **choices: object) -> list[Utterance]:
    with cached_hearing(bench.work):
        return rescorer.transcribe(audio, whisper=size, **choices)


def interview_model(bench: Bench, components: str | None = None) -> Path:
    return bench.cached(
        f"interviews-{components}", lambda: rescorer.train(bench.data / TRAINING, components=components)
    )


def with_memory(bench: Bench, audio: Path, size: str, **choices: object) -> list[Utterance]:
    """Transcribe with a copy of a memory of the training interviews, which grows by each meeting."""
    if not (memory := bench.work / "interviews-memory").exists():
        rescorer.adapt(bench.data / TRAINING, memory)
    with tempfile.TemporaryDirectory() as scratch:
        return transcribed(bench, audio, size, memory=shutil.copytree(memory, Path(scratch) / "memory"), **choices)


def mixed(bench: Bench, part: str = "test", sizes: Sequence[str] = SIZES) -> None:
    folder = bench.data / "interviews-audio" / part
    audio, model = folder / "audio", interview_model(bench)
    table("Mixed recordings", "Whisper", "Set-up", "faster-whisper, clean WER", "transcribe", "Errors saved, %")
    for size in sizes:
        peer = peer_results(bench.work, audio, size)
        outputs = {
            "--first-pass": transcribed(bench, audio, size, first_pass=True),
            "none": transcribed(bench, audio, size),
            "a model": transcribed(bench, audio, size, model=model),
            "a model and a memory": with_memory(bench, audio, size, model=model),
        }
        for name, results in outputs.items():
            theirs, ours, _, interval = compared(folder, peer, results)
            row(size, name, theirs, ours, interval)


def tracks(bench: Bench, part: str = "test", sizes: Sequence[str] = SIZES) -> None:
    folder = bench.data / "interviews-audio" / part
    reference = records_of(folder, "ref")
    table(
        "Simulated tracks, cpWER", "Whisper", "Tracks", "faster-whisper on each clean track", "transcribe", "Change, %"
    )
    for size in sizes:
        theirs = cpwer(peer_results(bench.work, CLEAN_TRACKS.made_from(folder, bench.work), size), reference)
        for kind in (CLEAN_TRACKS, LEAKING_TRACKS, *([ROOM_TRACKS] if size == SIZES[0] else [])):
            ours = cpwer(transcribed(bench, kind.made_from(folder, bench.work), size), reference)
            row(size, kind.name, theirs, ours, 100 * (ours / theirs - 1))


def other_speaker(bench: Bench, part: str = "test", size: str = "base") -> None:
    """Take the other speaker's words away from Whisper, and then from the word model."""
    folder = bench.data / "interviews-audio" / part
    audio, reference = CLEAN_TRACKS.made_from(folder, bench.work), records_of(folder, "ref")
    alone = [
        replace(result, speaker=file.stem)
        for file in sorted(audio.glob("*/*.wav"))
        for result in transcribed(bench, file, size, meeting=file.parent.name)
    ]
    outputs = {
        "Each track by itself": alone,
        "The tracks together": transcribed(bench, audio, size),
        "Together, with an n-gram": transcribed(bench, audio, size, model=interview_model(bench, "ngram")),
        "And the multi-speaker model": transcribed(bench, audio, size, model=interview_model(bench, "ngram,mslm")),
    }
    table(f"The other speaker's words, with {size}", "Decoding", "cpWER")
    for name, results in outputs.items():
        row(name, cpwer(results, reference))


def real_meeting(bench: Bench, sizes: Sequence[str] = SIZES) -> None:
    folder = bench.data.parent / "samples/ami-audio"
    (audio,) = folder.glob("*.wav")
    said = [Utterance(text=_text_of(rescorer.read(folder / "reference.jsonl")))]
    table("A real meeting of four, as one mixed recording: errors", "Whisper", "Words", "faster-whisper", "transcribe")
    with tempfile.TemporaryDirectory() as scratch:
        alone = Path(scratch) / folder.name
        alone.mkdir()
        shutil.copy(audio, alone)
        for size in sizes:
            outputs = peer_results(bench.work, alone, size), transcribed(bench, audio, size)
            scores = [rescorer.score([Utterance(text=_text_of(side))], said, normalise=True) for side in outputs]
            row(size, scores[0].words, *(score.errors for score in scores))


def _text_of(utterances: Iterable[Utterance]) -> str:
    return " ".join(utterance.text for utterance in sorted(utterances, key=lambda utterance: utterance.start))


def names(bench: Bench, part: str = "test", sizes: Sequence[str] = SIZES) -> None:
    folder = bench.data / "chapters" / part
    audio, reference = folder / "audio", records_of(folder, "ref")
    table("Names in read chapters", "Whisper", "System", "WER", "Term recall", "Term precision", "F1")
    for size in sizes:
        outputs = {
            "faster-whisper": peer_results(bench.work, audio, size),
            "transcribe --glossary": transcribed(bench, audio, size, glossary=folder / "glossary.txt"),
        }
        for name, results in outputs.items():
            row(size, name, *measured(bench, results, reference, of=f"chapters/{part}"))
