"""Run Whisper on one window: encode it once, and then decode it, score texts against it and time their words."""

import re
import threading
from collections.abc import Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rescorer.audio.reading import SAMPLE_RATE
from rescorer.core.cpus import usable_cores
from rescorer.core.errors import RescorerError, quoted
from rescorer.core.records import Seconds
from rescorer.core.telemetry import disable_onnx_telemetry
from rescorer.core.text.unspaced import has_unspaced, words_and_characters
from rescorer.io.folders import PathLike

DEFAULT_MODEL = "openai/whisper-small"
WINDOW_SAMPLES, WINDOW_FEATURES = 30 * SAMPLE_RATE, 3000
FEATURES_PER_SECOND, STATES_PER_SECOND = 100, 50  # The encoder halves the rate.
# The decoder's attention rests on the padding at a window's end. An excerpt that ends with it gives a word's log
# probability within about 0.1, in a quarter of the time. Without it, the difference is ten times as large.
PADDING_STATES = 50
MEL_BANDS = (80, 128)
MAX_POSITIONS = 448  # for the prompt and the text together
MAX_PROMPT_TOKENS = 200
MAX_TEXT_TOKENS = 400
# A hypothesis is cut at more tokens than anybody says, which ends a loop early. Some scripts cost several a letter.
ENGLISH_TOKENS_PER_SECOND, OTHER_TOKENS_PER_SECOND, SPARE_TOKENS = 7, 50, 24
UNTIMED_FEATURES = 8  # Aligning so few costs nothing, and the scores still rest on the whole encoding.
MIN_PROB = 1e-9
MAX_CAUSE_LETTERS = 200  # A library's error message is cut to this length.
USUALLY_SUPPRESSED = -1  # stands for the symbols that the model's configuration suppresses
_PUNCTUATION = re.compile(r' ?[,.?!…"。，、？！]+')
_DEVICE = re.compile(r"(?P<kind>cpu|auto|cuda)(:(?P<index>\d+))?")
_loading = threading.Lock()


class Decoded(NamedTuple):
    text: str
    log_prob: float  # of a token, on average
    tokens: int
    no_speech_prob: float = 0.0  # of the whole window


class Continuation(NamedTuple):
    text: str
    log_prob: float


class Aligned(NamedTuple):
    """Holds a value for each word of a text."""

    log_probs: np.ndarray  # of its letters
    mark_log_probs: np.ndarray  # of its punctuation
    edges: np.ndarray  # Word i lasts from edges[i] to edges[i + 1] seconds, on the window's clock.


class Whisper:
    """Wraps a `faster_whisper.WhisperModel`. An encoding is an array with a row for every 20 ms."""

    def __init__(self, model: Any) -> None:
        self._model, self._engine = model, model.model

    @property
    def languages(self) -> list[str]:
        return self._model.supported_languages

    def encode(self, samples: np.ndarray) -> np.ndarray:
        padded = np.pad(samples, (0, max(WINDOW_SAMPLES - len(samples), 0)))
        features = self._model.feature_extractor(padded)[None, :, :WINDOW_FEATURES]
        from ctranslate2 import DataType

        encoded = self._engine.encode(_storage(features), to_cpu=True)
        return np.array(encoded.to(DataType.float32))[0].astype(np.float16)

    def language_probs(self, encoding: np.ndarray) -> dict[str, float]:
        if not self._engine.is_multilingual:
            return {"en": 1.0}
        (by_token,) = self._engine.detect_language(_storage(encoding[None]))
        return {token.strip("<|>"): prob for token, prob in by_token}

    def decode(
        self, encoding: np.ndarray, seconds: Seconds, language: str, prompt: str = "", beam: int = 1
    ) -> list[Decoded]:
        """Transcribe a window, and give the beam's hypotheses from the best. It never translates."""
        tokeniser = self._tokeniser(language)
        start = [*self._start(language, prompt), tokeniser.no_timestamps]
        rate = ENGLISH_TOKENS_PER_SECOND if language == "en" else OTHER_TOKENS_PER_SECOND
        most = SPARE_TOKENS + round(rate * seconds)
        # CTranslate2 generates at most half of the length, and counts the prompt towards it.
        length = min(max(2 * most, most + len(start)), MAX_POSITIONS)
        (result,) = self._engine.generate(
            _storage(encoding[None]), [start], beam_size=beam, num_hypotheses=beam, max_length=length,
            return_scores=True, return_no_speech_prob=True,
        )  # fmt: skip
        scored = zip(result.sequences_ids, result.scores, strict=True)
        return [Decoded(tokeniser.decode(ids).strip(), score, len(ids), result.no_speech_prob) for ids, score in scored]

    def continuations(
        self, encodings: np.ndarray, openings: Sequence[str], expected: Sequence[str], language: str, beam: int
    ) -> list[list[Continuation]]:
        """Let each of several equally long encodings go on from its opening text, for about as long as expected.

        Punctuation is suppressed, so that a beam's hypotheses differ in their words.
        """
        tokeniser, start = self._tokeniser(language), self._start(language, "")
        forced = [self._tokens_of(words_and_characters(text), language)[0] if text else [] for text in openings]
        lengths = [len(tokeniser.encode(" " + _as_plain_text(text))) for text in expected]
        most = max(len(tokens) + length for tokens, length in zip(forced, lengths, strict=True))
        results = self._engine.generate(
            _storage(_unlike_features(encodings)), [[*start, tokeniser.no_timestamps, *tokens] for tokens in forced],
            beam_size=beam, num_hypotheses=beam, max_length=min(2 * most + len(start), MAX_POSITIONS),
            return_scores=True, length_penalty=0, suppress_tokens=[USUALLY_SUPPRESSED, *self._punctuation],
        )  # fmt: skip
        return [
            [
                Continuation(tokeniser.decode(ids[len(tokens) :]), score)
                for ids, score in zip(result.sequences_ids, result.scores, strict=True)
            ]
            for tokens, result in zip(forced, results, strict=True)
        ]

    @cached_property
    def _punctuation(self) -> list[int]:
        tokeniser = self._tokeniser("en")
        texts = tokeniser.tokenizer.decode_batch([[token] for token in range(tokeniser.eot)])
        return [token for token, text in enumerate(texts) if _PUNCTUATION.fullmatch(text)]

    def align(
        self,
        encoding: np.ndarray,
        words: Sequence[str],
        language: str,
        seconds: Seconds | None = None,
        prompt: str = "",
    ) -> Aligned:
        """Score a text's words, and time them if the window's length is given. The text's end is never scored.

        Words past Whisper's limit on the length get the lowest score.
        """
        start = self._start(language, prompt)
        tokens, owners, is_mark = self._tokens_of(words, language)
        taken = min(len(tokens), MAX_TEXT_TOKENS - len(start))
        log_probs, token_starts = np.full(len(tokens), np.log(MIN_PROB)), np.full(len(tokens) + 1, seconds or 0.0)
        if taken:
            features = max(int((seconds or 0.0) * FEATURES_PER_SECOND), UNTIMED_FEATURES)
            (result,) = self._engine.align(
                _storage(_unlike_features(encoding[None])), start, [tokens[:taken]], features
            )
            log_probs[:taken] = np.log(np.maximum(result.text_token_probs, MIN_PROB))
            if result.alignments:
                path_tokens, path_states = np.array(result.alignments).T
                firsts = np.searchsorted(path_tokens, np.arange(taken + 1)).clip(max=len(path_states) - 1)
                token_starts[: taken + 1] = path_states[firsts] / STATES_PER_SECOND
        return Aligned(
            np.bincount(owners, log_probs * ~is_mark, len(words)),
            np.bincount(owners, log_probs * is_mark, len(words)),
            token_starts[np.searchsorted(owners, np.arange(len(words) + 1))],
        )

    def _tokens_of(self, words: Sequence[str], language: str) -> tuple[list[int], np.ndarray, np.ndarray]:
        """Give a text's tokens, the word that each belongs to, and whether it is punctuation."""
        spaced = [("" if has_unspaced(word) else " ") + _as_plain_text(word) for word in words]
        text, ends = "".join(spaced), np.cumsum(list(map(len, spaced)))
        encoded = self._tokeniser(language).tokenizer.encode(text, add_special_tokens=False)
        owners = np.searchsorted(ends, [max(end, start + 1) for start, end in encoded.offsets]).clip(max=len(words) - 1)
        is_mark = np.array([not any(map(str.isalnum, text[start:end])) for start, end in encoded.offsets], bool)
        return encoded.ids, owners, is_mark

    def _start(self, language: str, prompt: str) -> list[int]:
        tokeniser = self._tokeniser(language)
        earlier = tokeniser.encode(" " + _as_plain_text(prompt))[-MAX_PROMPT_TOKENS:] if prompt else []
        return [tokeniser.sot_prev, *earlier, *tokeniser.sot_sequence] if earlier else tokeniser.sot_sequence

    def _tokeniser(self, language: str) -> Any:
        from faster_whisper.tokenizer import Tokenizer

        return Tokenizer(self._model.hf_tokenizer, self._engine.is_multilingual, "transcribe", language)


def state_at(time: Seconds) -> int:
    """Give the row of an encoding for a time on its window's clock."""
    return max(round(time * STATES_PER_SECOND), 0)


def _storage(array: np.ndarray) -> Any:
    from ctranslate2 import StorageView

    return StorageView.from_array(np.ascontiguousarray(array, np.float32))


def _unlike_features(encodings: np.ndarray) -> np.ndarray:
    """CTranslate2 takes an array with as many rows as there are mel bands for features, and would encode it again."""
    return encodings[:, :-1] if encodings.shape[1] in MEL_BANDS else encodings


def _as_plain_text(text: str) -> str:
    """Keep a user's text from being read as one of Whisper's special tokens."""
    return text.replace("<|", "< ")


def load(given: PathLike | None = None, device: str = "cpu", threads: int | None = None, jobs: int = 1) -> Whisper:
    """Load a model by its name or folder. The latest one stays loaded for the next call that names it.

    `jobs` meetings will use it at once, and they divide the threads.
    """
    given = DEFAULT_MODEL if given is None else given
    if not _DEVICE.fullmatch(device):
        raise RescorerError(f"the device must be cpu, cuda, cuda:N or auto, not {quoted(device)}")
    require_extra()
    from rescorer.audio.model_files import located

    try:
        with _loading:
            return _loaded(located(given), device, max((threads or usable_cores()) // jobs, 1), jobs)
    except RescorerError as error:
        cause = str(error)
    except Exception as error:  # The libraries raise many kinds of error for a damaged file, down to plain Exception.
        cause = f"cannot load the model on {device}: " + " ".join(str(error).split())[:MAX_CAUSE_LETTERS]
    raise RescorerError(f"{given}: {cause}")


def require_extra() -> None:
    disable_onnx_telemetry()
    try:
        import av  # noqa: F401
        import faster_whisper  # noqa: F401
    except ImportError:
        raise RescorerError(
            "a recording needs the extra `whisper`; install it with: pip install '.[whisper]'"
        ) from None


@lru_cache(maxsize=1)
def _loaded(folder: Path, device: str, threads: int, jobs: int) -> Whisper:
    from faster_whisper import WhisperModel

    kind, _, index = device.partition(":")
    precision = "int8" if kind == "cpu" else "auto"
    return Whisper(WhisperModel(str(folder), kind, int(index or 0), precision, cpu_threads=threads, num_workers=jobs))
