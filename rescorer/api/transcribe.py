"""Transcribe recordings, or a stream of audio, with Whisper and all that rescoring knows."""

import dataclasses
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import TYPE_CHECKING, BinaryIO, cast

from rescorer.adaptation.memory import Memory, as_memory
from rescorer.adaptation.open_meetings import LiveMemory
from rescorer.api.audio_meetings import AudioMeeting, meetings_in
from rescorer.api.recorded import Outcome
from rescorer.api.secondary_inputs import Also, Audio, add_others, add_speakers
from rescorer.api.setup import checked_jobs, listening_for, make_setup
from rescorer.api.transcribed_meeting import TranscriptionRun
from rescorer.api.unmatched import listed_in, note_unmatched
from rescorer.audio.stream import NAME, AudioStream, raw_format
from rescorer.audio.whisper import require_extra
from rescorer.core import limits
from rescorer.core.errors import NotStored, OnError, RescorerError, expect, fail, log
from rescorer.core.progress import track
from rescorer.core.records import Utterance
from rescorer.io.folders import PathLike
from rescorer.io.formats import ReadOptions
from rescorer.io.inputs import Inputs, checked_options
from rescorer.io.recording import Recording
from rescorer.lm.model import Model
from rescorer.rescoring.change_counts import ChangeCounts
from rescorer.rescoring.setup import Keep
from rescorer.rescoring.transcription import for_own_lists

if TYPE_CHECKING:
    from rescorer.biasing.glossary_file import Glossaries

OnResult = Callable[[Utterance], object]


def transcribe(
    audio: Audio | BinaryIO,
    model: Model | PathLike | None = None,
    *,
    meeting: str | None = None,
    channels: bool = False,
    raw: str | None = None,
    whisper: PathLike | None = None,
    language: str | None = None,
    threads: int | None = None,
    device: str = "cpu",
    also: Also = None,
    speakers: Inputs | None = None,
    style: str | None = None,
    glossary: "Glossaries" = None,
    pretrained: PathLike | None = None,
    about: PathLike | None = None,
    memory: Memory | PathLike | None = None,
    series: str | None = None,
    latency: float | None = None,
    first_pass: bool = False,
    doubts: bool = True,
    keep: Keep = "winner",
    jobs: int = 1,
    on_result: OnResult | None = None,
    on_error: OnError | None = None,
    options: ReadOptions | None = None,
) -> list[Utterance]:
    """Give a result for each sentence, with word times: meeting by meeting, in order of end time.

    It needs the extra `whisper`. After Ctrl-C, `on_result` and the memory still get what was decoded.

    Args:
        audio: Recordings or folders. Each file is a meeting, and so is each inner folder of tracks. A binary file
            object, or "-" for stdin, is transcribed live.
        model: A `Model` or its path. None is the embedded model.
        meeting: Makes all the files one meeting of this name. Each of several is then one speaker's track.
        channels: Each channel is one speaker's track.
        raw: For live audio without a header: its rate, channels and format, as in "16000,2" or "48000,1,f32le".
        whisper: The Whisper model, by its name or folder. None is openai/whisper-small.
        language: The language's code, such as "de". None detects it.
        threads: The most cores that Whisper uses.
        device: Where Whisper runs: "cpu", "cuda", "cuda:N" or "auto".
        also: Other recognisers' output for the same audio: a list with one entry for each, or a dict of those by name.
        speakers: Who spoke when: an RTTM file, or any transcript with speakers. Sentences are cut where they change.
        style: "verbatim" seeks every spoken word, and keeps "um" and "uh". "main" leaves those two out.
        glossary: Names and terms to expect: a file, or a list of terms.
        pretrained: A causal language model that follows the conversation: a GGUF file or a Hugging Face folder.
        about: Text or a file that tells the pretrained model about the meeting, such as its title or agenda.
        memory: A `Memory` or its folder. It is updated every two minutes, and as each meeting ends.
        series: The series that the meetings belong to.
        latency: Seconds that a result waits for overlapping speech. None is 2 for files, and 0 live.
        first_pass: Give Whisper's own choice.
        doubts: Add to each result's `extra` the places that are most worth checking, with their alternatives.
        keep: "nbest" or "lattice" adds the rescored list or lattice to each result.
        jobs: The number of meetings to transcribe at once.
        on_result: Gets each result as soon as it is decided.
        on_error: Takes the error of each bad file, and the rest go on. Without it the first is raised.
        options: How to read the other recognisers' output, the speakers and the glossary.

    Example:
        >>> for result in rescorer.transcribe("call.mp3", glossary=["Halvorsen"]):  # doctest: +SKIP
        ...     print(result.start, result.text)
    """
    require_extra()
    options, jobs = checked_options(options), checked_jobs(jobs)
    meeting, series = options.meeting if meeting is None else meeting, options.series if series is None else series
    for value, name in ((meeting, "the meeting"), (series, "the series"), (raw, "raw")):
        expect(value, str | None, name, "a string")
    for function, name in ((on_result, "on_result"), (on_error, "on_error")):
        expect(function, Callable | None, name, "a function")
    live_audio, paths = _sources(audio, raw, needs_whole=also is not None or speakers is not None)
    setup = make_setup(
        model, style=style, glossary=glossary, pretrained=pretrained, about=about, options=options, jobs=jobs,
        latency=latency if latency is not None else limits.LIVE_AUDIO_LATENCY if live_audio else limits.LATENCY,
        is_live=live_audio is not None, first_pass=first_pass, doubts=doubts, keep=keep,
    )  # fmt: skip
    stored = as_memory(memory)
    run = TranscriptionRun(for_own_lists(setup), LiveMemory(stored) if stored else None, style == "verbatim")

    def load_whisper(at_once: int) -> None:
        listening = listening_for(audio, whisper, language, threads, device, at_once)
        run.setup = dataclasses.replace(run.setup, listening=listening)

    emit = on_result or (lambda _: None)
    if live_audio:
        # The stream is read from now on, so that nothing is lost while the models load.
        with closing(AudioStream(live_audio, raw_format(raw) if raw else None, channels)) as stream:
            _warm_up(run)
            load_whisper(1)
            outcomes: Iterable[Outcome] = [run.of_stream(stream, Recording(meeting or NAME, series), emit)]
    else:
        meetings = meetings_in(paths, meeting, channels, on_error or fail)
        recordings = _recordings(meetings, series, also, speakers, options, on_error or fail)
        at_once = 1 if stored else min(jobs, len(meetings))
        if meetings:
            load_whisper(at_once)
        outcomes = (_in_threads if at_once > 1 else _in_turn)(run, meetings, recordings, emit)
    results = _collected(outcomes, on_error)
    if run.stop.is_set():
        raise KeyboardInterrupt
    if results and not first_pass:
        note_unmatched(listed_in(setup, stored), results)
    return results


def _sources(audio: Audio | BinaryIO, raw: str | None, needs_whole: bool) -> tuple[BinaryIO | None, list[PathLike]]:
    """Give either a stream or paths."""
    is_one = isinstance(audio, str | bytes | os.PathLike) or hasattr(audio, "read") or not isinstance(audio, Iterable)
    given: list = [audio] if is_one else list(cast(Iterable, audio))
    if not given:
        raise RescorerError("name a recording, or - for stdin")
    if not any(item == "-" or hasattr(item, "read") for item in given):
        if raw:
            raise RescorerError("raw audio is read from stdin; give - in the place of the file")
        return None, given
    if len(given) > 1:
        raise RescorerError("live audio must be the only input; for several speakers, give it a channel for each")
    if needs_whole:
        raise RescorerError("other transcripts and a file of speakers need the whole recording, so they cannot be live")
    if given[0] != "-":
        return given[0], []
    if sys.stdin is None or sys.stdin.isatty():
        raise RescorerError("stdin has no audio; pipe it in, as in: arecord -f S16_LE -r 16000 | rescorer transcribe -")
    # A thread that waits on a buffered stdin would keep the interpreter from ending.
    return getattr(sys.stdin.buffer, "raw", sys.stdin.buffer), []


def _warm_up(run: TranscriptionRun) -> None:
    from rescorer.api.compiling import warm_up

    warm_up(run.setup, with_memory=run.memory is not None)


def _recordings(
    meetings: Sequence[AudioMeeting], series: str | None, also: Also, speakers: Inputs | None, options: ReadOptions,
    on_error: OnError,
) -> list[Recording]:  # fmt: skip
    """Pair the meetings with their other inputs, before anything is decoded."""
    recordings = [
        Recording(meeting.name, series, file=meeting.file, audio=tuple(track.file for track in meeting.tracks))
        for meeting in meetings
    ]
    add_others(recordings, [], also, options, on_error)
    if speakers is not None:
        add_speakers(recordings, speakers, options, on_error)
    elif any(meeting.tracks[0].speaker is None for meeting in meetings) and also is None:
        log.info(
            "one mixed recording has no speakers; --speakers adds them, and so does a track for each, "
            "with --meeting or --channels"
        )
    return recordings


def _in_turn(
    run: TranscriptionRun, meetings: Sequence[AudioMeeting], recordings: Sequence[Recording], on_result: OnResult
) -> Iterator[Outcome]:
    for meeting, recording in zip(meetings, recordings, strict=True):
        if not run.stop.is_set():
            yield run.of_files(meeting, recording, on_result)


def _in_threads(
    run: TranscriptionRun, meetings: Sequence[AudioMeeting], recordings: Sequence[Recording], on_result: OnResult
) -> Iterator[Outcome]:
    """The threads share one Whisper model. A meeting's results are passed on when it ends, so that none are mixed."""
    assert run.setup.listening is not None
    with ThreadPoolExecutor(run.setup.listening.jobs) as pool:
        futures = [pool.submit(run.of_files, *pair, lambda _: None) for pair in zip(meetings, recordings, strict=True)]
        try:
            for future in track(futures, "Transcribing", len(futures)):
                try:
                    outcome = future.result()
                except KeyboardInterrupt:
                    run.stop.set()
                    outcome = future.result()
                for result in outcome.results:
                    on_result(result)
                yield outcome
        except BaseException:
            run.stop.set()  # The pool would otherwise wait for all the other meetings.
            raise


def _collected(outcomes: Iterable[Outcome], on_error: OnError | None) -> list[Utterance]:
    results, changes = [], ChangeCounts()
    for outcome in outcomes:
        for error in outcome.errors:
            if on_error is None and isinstance(error, NotStored):
                log.error("%s", error)
            else:
                (on_error or fail)(error)
        results += sorted(outcome.results, key=lambda result: result.end or 0.0)
        changes.update(outcome.changes)
    changes.tell_user()
    return results
