"""Get Whisper's beam as word-timed N-best lists from a faster-whisper model. This needs the extra `whisper`."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from rescorer.core.errors import RescorerError, log
from rescorer.core.records import UNNAMED, Hypothesis, Seconds, Utterance
from rescorer.core.telemetry import disable_onnx_telemetry

__all__ = ["utterances_from"]
SAMPLE_RATE = 16_000
# Speech is cut at pauses, into pieces that fit Whisper's window of 30 s. Short pieces give more varied lists.
MAX_PIECE_SECONDS = 15.0
PAUSE_MS, PADDING_MS = 400, 200
DEFAULT_SUPPRESSED = -1  # Stands for the symbols that the model's configuration suppresses.
# A hypothesis is cut at more tokens than anybody says, which ends a loop early. Some scripts cost several a letter.
ENGLISH_TOKENS_PER_SECOND, OTHER_TOKENS_PER_SECOND, SPARE_TOKENS = 10, 50, 24
MAX_TOKENS = 440  # With its prompt, this fills Whisper's 448 positions.

disable_onnx_telemetry()  # faster-whisper finds speech with ONNX Runtime.


def utterances_from(
    model: Any,
    audio: "str | os.PathLike[str] | np.ndarray",
    *,
    speaker: str | None = None,
    meeting: str = UNNAMED,
    start: Seconds = 0.0,
    nbest: int = 8,
    language: str | None = None,
) -> Iterator[Utterance]:
    """Decode audio, and give an utterance for each stretch of speech as it is ready.

    Args:
        model: A `faster_whisper.WhisperModel`.
        audio: A file of any format, or mono samples at 16 kHz from -1 to 1.
        speaker: The speaker whose channel it is.
        meeting: The meeting's name.
        start: The time at which the audio begins on the meeting's clock.
        nbest: The size of the beam, and so the most hypotheses in a list.
        language: The language code. None detects it from the first speech.
    """
    try:
        from faster_whisper.tokenizer import Tokenizer
        from faster_whisper.vad import VadOptions, get_speech_timestamps
    except ImportError:
        raise RescorerError("Whisper's beam needs the extra `whisper`") from None
    if nbest < 1:
        raise RescorerError(f"nbest must be at least 1, not {nbest}")
    samples, tokenizer = _samples(audio), None
    cuts = VadOptions(
        max_speech_duration_s=MAX_PIECE_SECONDS, min_silence_duration_ms=PAUSE_MS, speech_pad_ms=PADDING_MS
    )
    for piece in get_speech_timestamps(samples, cuts):
        speech = samples[piece["start"] : piece["end"]]
        if tokenizer is None:
            multilingual = model.model.is_multilingual
            if language is None and multilingual:
                language, _, _ = model.detect_language(speech)
            tokenizer = Tokenizer(model.hf_tokenizer, multilingual, task="transcribe", language=language or "en")
        begins, ends = (round(start + piece[edge] / SAMPLE_RATE, 3) for edge in ("start", "end"))
        hypotheses = _beam(model, tokenizer, speech, nbest, begins, ends)
        yield Utterance(
            id=f"{speaker or meeting}-{begins:.2f}",
            meeting=meeting,
            speaker=speaker,
            start=begins,
            end=ends,
            hypotheses=hypotheses,
        )


def _samples(audio: "str | os.PathLike[str] | np.ndarray") -> np.ndarray:
    if isinstance(audio, np.ndarray):
        if audio.ndim != 1 or audio.dtype.kind != "f":
            raise RescorerError("samples must be one channel of floats from -1 to 1, at 16 kHz")
        return audio.astype(np.float32, copy=False)
    from faster_whisper import decode_audio

    try:
        with open(audio, "rb") as file:  # Given a name, the decoder would also fetch a URL.
            return decode_audio(file, SAMPLE_RATE)
    except (OSError, ValueError, IndexError) as error:
        raise RescorerError(f"{audio}: cannot read the audio: {getattr(error, 'strerror', None) or error}") from None


def _beam(model: Any, tokenizer: Any, speech: np.ndarray, nbest: int, start: Seconds, end: Seconds) -> list[Hypothesis]:
    """Decode one piece of speech into scored hypotheses.

    Whisper ranks by the log probability per token. A `score` is that times the first hypothesis's token count. So
    the first has its whole log probability, and no other gains on it by leaving words out.
    """
    from faster_whisper.audio import pad_or_trim

    features = model.feature_extractor(speech)
    encoded = model.encode(pad_or_trim(features))
    prompt = model.get_prompt(tokenizer, [], without_timestamps=True)
    most = _most_tokens(tokenizer.language_code, end - start)
    (result,) = model.model.generate(
        encoded,
        [prompt],
        beam_size=nbest,
        num_hypotheses=nbest,
        length_penalty=1.0,
        max_length=2 * most,  # Only half of this may be generated.
        return_scores=True,
        suppress_tokens=[DEFAULT_SUPPRESSED],
    )
    hypotheses, length = [], max(len(result.sequences_ids[0]), 1)
    if length >= most:
        log.warning("Whisper wrote %d tokens for the speech at %.0f s and was cut off; it may have looped", most, start)
    for sequence, score in zip(result.sequences_ids, result.scores, strict=True):
        text_tokens = [token for token in sequence if token < tokenizer.eot]
        aligned = model.find_alignment(tokenizer, [text_tokens], encoded, features.shape[-1]) if text_tokens else [[]]
        words, times = _timed_words(aligned[0], start, end)
        hypotheses.append(Hypothesis(" ".join(words), times or None, score=round(score * length, 4)))
    return hypotheses


def _most_tokens(language: str, seconds: Seconds) -> int:
    rate = ENGLISH_TOKENS_PER_SECOND if language == "en" else OTHER_TOKENS_PER_SECOND
    return min(SPARE_TOKENS + round(rate * seconds), MAX_TOKENS)


def _timed_words(
    parts: list[dict[str, Any]], start: Seconds, end: Seconds
) -> tuple[list[str], list[tuple[float, float]]]:
    """Join timed parts into words.

    Whisper times punctuation and the parts after a hyphen alone, with no space before.
    """
    words: list[str] = []
    times: list[tuple[float, float]] = []
    joins = False
    for part in parts:
        begins, ends = (round(min(start + float(part[edge]), end), 3) for edge in ("start", "end"))
        joins = joins and not part["word"][:1].isspace()
        for text in part["word"].split():
            if joins:
                text, (begins, _) = words.pop() + text, times.pop()
            words.append(text)
            times.append((begins, ends))
            joins = False
        joins = bool(words) and not part["word"][-1:].isspace()
    return words, times
