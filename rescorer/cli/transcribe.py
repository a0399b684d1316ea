"""Define the `transcribe` command."""

import signal
import sys
from typing import Annotated

from typer import Argument, Option

import rescorer
from rescorer.cli import guards
from rescorer.cli import options as shared
from rescorer.core.errors import RescorerError

AUDIO_HELP = "The recordings, or folders of them, or - for live audio on stdin."
TO_HELP = "Write this format, such as text, jsonl or srt. By default OUT's suffix decides, and a terminal gets text."
MEETING_HELP = "Make all the files one meeting. Each is then the track of the speaker whom its name gives."
RAW_HELP = "The rate and channels of live audio without a header, such as 16000,1. A third value replaces s16le."
DOUBTS_HELP = "Add to each result the places that are most worth checking. JSON Lines always hold them."
STYLE_HELP = 'The style verbatim keeps "um" and "uh", and seeks every spoken word in other transcripts.'
LATENCY_HELP = "A result waits this long for overlapping speech. The default is 2 for files, and 0 live."


def transcribe(
    audio: Annotated[list[str], Argument(metavar="AUDIO...", help=AUDIO_HELP)],
    output: shared.Output = "-",
    to: Annotated[str | None, Option("--to", metavar="FORMAT", help=TO_HELP)] = None,
    meeting: Annotated[str | None, Option("--meeting", metavar="NAME", help=MEETING_HELP)] = None,
    channels: Annotated[bool, Option("--channels", help="Take each channel as one speaker's track.")] = False,
    raw: Annotated[str | None, Option("--raw", metavar="RATE,CHANNELS", help=RAW_HELP)] = None,
    whisper: shared.Whisper = None,
    language: shared.Language = None,
    threads: shared.Threads = None,
    device: shared.Device = "cpu",
    speakers: shared.Speakers = None,
    glossary: shared.Glossary = None,
    model: shared.OptionalModel = None,
    also: shared.Also = None,
    style: Annotated[str | None, Option("--style", metavar="main|verbatim", help=STYLE_HELP)] = None,
    doubts: Annotated[bool, Option("--doubts", help=DOUBTS_HELP)] = False,
    pretrained: shared.Pretrained = None,
    about: shared.About = None,
    memory: shared.MemoryPath = None,
    series: shared.Series = None,
    scopes: shared.Scopes = shared.ALL_SCOPES,
    incremental: shared.Incremental = False,
    latency: Annotated[float | None, Option("--latency", metavar="SECONDS", help=LATENCY_HELP)] = None,
    first_pass: Annotated[bool, Option("--first-pass", help="Give Whisper's own choice, without rescoring.")] = False,
    encoding: shared.Encoding = None,
    jobs: Annotated[int, Option("--jobs", metavar="N", help="Work on this many meetings at once.")] = 1,
) -> None:
    """Make a transcript of recordings, of a track for each speaker, or of live audio."""
    from rescorer.cli.transcript_output import TEXT, OutputFailed, TranscriptOutput
    from rescorer.io.outputs import OURS, SAME, kept_for, output_format

    to = output_format(output, TEXT if to is None and output == "-" and sys.stdout.isatty() else to)
    if to == SAME:
        raise RescorerError("a recording has no format to give back; name another after --to")
    inputs = [*guards.files_among(audio), *(also or []), speakers, model, pretrained, about, *(glossary or [])]
    guards.check_results(output, inputs)
    guards.check_writable(output)
    errors: list[RescorerError] = []
    transcript = TranscriptOutput(output, to, is_live="-" in audio)
    earlier_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        rescorer.transcribe(
            audio, model, meeting=meeting, channels=channels, raw=raw, whisper=whisper, language=language,
            threads=threads, device=device, also=also, speakers=speakers, style=style, glossary=glossary,
            pretrained=pretrained, about=about, memory=shared.memory_from(memory, scopes, incremental), series=series,
            latency=latency, first_pass=first_pass, doubts=doubts or to in OURS, keep=kept_for(to), jobs=jobs,
            on_result=transcript.add, on_error=errors.append, options=rescorer.ReadOptions(encoding=encoding),
        )  # fmt: skip
    except KeyboardInterrupt:
        errors.append(RescorerError(f"interrupted {transcript.reached()}"))
    except (OutputFailed, RescorerError) as error:
        errors.append(RescorerError(f"{error}; stopped {transcript.reached()}" if transcript.results else str(error)))
    finally:
        signal.signal(signal.SIGTERM, earlier_handler)
    transcript.finish(errors)
