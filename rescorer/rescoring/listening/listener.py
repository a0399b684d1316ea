"""Hear one meeting's recording, check that it belongs to the transcript, and offer its words as a recogniser's."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rescorer.audio import whisper
from rescorer.audio.hearing import hear
from rescorer.audio.sentences import sentences_in, utterance_of
from rescorer.combination.screening import on_same_clock
from rescorer.core.errors import log, quoted
from rescorer.core.records import Seconds, Utterance
from rescorer.core.text.sentences import split_punctuation, with_closing
from rescorer.core.text.tokenise import fold_word
from rescorer.io.folders import PathLike
from rescorer.io.recording import Recording
from rescorer.rescoring.listening.acoustics import Acoustics
from rescorer.rescoring.listening.placement import Placement

MIN_AGREEMENT = 0.3  # A recording that shares fewer of the words is taken for another meeting's.
# The defaults are fitted on English. In another language, Whisper must agree this well before it changes a word.
MIN_FOREIGN_AGREEMENT = 0.75
MIN_LOG_PROB, USUAL_LOG_PROB = -5.0, -0.25  # of one of Whisper's own words
MIN_WHOLE_SHARE = 0.9  # The user is told if the recording holds less of the transcript.


@dataclass(frozen=True)
class Listening:
    """Says how a run hears its recordings."""

    model: PathLike | None = None
    language: str | None = None
    device: str = "cpu"
    threads: int | None = None
    jobs: int = 1
    # Tuning replays each meeting several times, and hears it only once.
    heard: dict[tuple[Path, ...], Acoustics] | None = field(default=None, compare=False)

    def loaded(self) -> whisper.Whisper:
        return whisper.load(self.model, self.device, self.threads, self.jobs)

    def listener_for(self, recording: Recording, transcripts: Sequence[Utterance]) -> "Listener | None":
        """Hear a meeting's recording. Give None if it has none that fits the main input's words."""
        if not (recording.audio and any(utterance.text for utterance in transcripts)):
            return None
        heard = {} if self.heard is None else self.heard
        if recording.audio not in heard:
            heard[recording.audio] = Acoustics(hear(self.loaded(), recording.audio, self.language))
        listener = Listener(heard[recording.audio], transcripts, recording.audio)
        return listener if listener.is_usable(recording.name) else None


class Listener:
    """Holds what Whisper heard in one meeting, lined up with the main input."""

    def __init__(self, acoustics: Acoustics, transcripts: Sequence[Utterance], files: Sequence[Path]) -> None:
        self.acoustics, self._files = acoustics, files
        self.speakers: Sequence[str | None] = [file.stem for file in files] if len(files) > 1 else [None]  # by track
        self.shift: Seconds | None = 0.0  # from the recording's clock to the transcript's, unless one of them drifts
        self.place(transcripts)
        by_language: Counter[str] = Counter()
        for heard in acoustics.hearing.windows:
            by_language[heard.transcription.language] += len(heard.words)
        self.language = max(by_language, key=by_language.__getitem__, default="en")
        log_probs = np.maximum([word.log_prob for word in acoustics.words], MIN_LOG_PROB)
        # The log of how much less sure than usual Whisper is of its words.
        self.doubt = math.log(np.mean([*log_probs, USUAL_LOG_PROB]) / USUAL_LOG_PROB)

    def place(self, transcripts: Sequence[Utterance], first: int = 0) -> None:
        """Line up the main input's utterances, as they will be decided, with Whisper's words from `first` on."""
        self.placement = Placement(transcripts, self.acoustics.texts, len(self._files) == 1, first)

    def is_usable(self, meeting: str) -> bool:
        """Tell whether the recording can judge the transcript, and tell the user if it cannot, or only in part."""
        where, agreement = f"meeting {quoted(meeting)}: {self._files[0]}", self.placement.agreement
        if not self.acoustics.words:
            log.warning("%s holds no speech, so it changes nothing", where)
        elif agreement < MIN_AGREEMENT:
            log.warning(
                "%s changes nothing, as Whisper hears other words in it (language: %s); is it of another meeting, "
                "or does it need --language or a larger --whisper?",
                where,
                self.language,
            )
        elif self.language != "en" and agreement < MIN_FOREIGN_AGREEMENT:
            message = "%s changes nothing, as Whisper hears this language (%s) too badly; try a larger --whisper"
            log.warning(message, where, self.language)
        else:
            if self.placement.covered_share < MIN_WHOLE_SHARE:
                message = "%s holds only %.0f%% of the transcript; the rest is not checked against it"
                log.warning(message, where, 100 * self.placement.covered_share)
            elif self.placement.lacks_speech:
                log.warning(
                    "%s lacks much of the transcript's speech, so it removes no word; is a track missing?", where
                )
            return True
        return False

    def utterances(self, meeting: str, transcripts: Sequence[Utterance]) -> list[Utterance]:
        """Give Whisper's sentences on the transcript's clock, without those before its start and after its end."""
        heard, words = self.placement.heard, list(self.acoustics.words)
        for written, place in self.placement.shared_words():
            if fold_word(written) != fold_word(text := words[place].text):  # such as "okay" for "OK"
                words[place] = words[place]._replace(text=with_closing(written, split_punctuation(text).closing))
        sentences = sentences_in(words[heard.start : heard.stop])
        utterances = [utterance_of(sentence, meeting, self.speakers[sentence[0].track]) for sentence in sentences]
        moved = on_same_clock(transcripts, utterances, f"meeting {quoted(meeting)}: {self._files[0]}")
        self.shift = None if moved[0].start is None else moved[0].start - (utterances[0].start or 0.0)
        return moved
