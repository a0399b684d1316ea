"""Define the `report` command."""

from typing import Annotated, Any

from typer import Option

import rescorer
from rescorer.cli import guards
from rescorer.cli import options as shared
from rescorer.core import limits


@shared.reads_files
def report(
    inputs: shared.Paths,
    output: Annotated[str, Option("-o", "--output", metavar="REPORT.html", help="The page to write.")],
    model: shared.OptionalModel = None,
    also: shared.Also = None,
    listen: shared.Listen = None,
    whisper: shared.Whisper = None,
    language: shared.Language = None,
    threads: shared.Threads = None,
    device: shared.Device = "cpu",
    speakers: shared.Speakers = None,
    style: shared.Style = None,
    glossary: shared.Glossary = None,
    pretrained: shared.Pretrained = None,
    about: shared.About = None,
    ref: Annotated[
        list[str] | None, Option("--ref", metavar="REF", help="Show error rates against these references.")
    ] = None,
    audio: Annotated[
        list[str] | None, Option("--audio", metavar="FILE", help="Play this recording. Repeat it for each track.")
    ] = None,
    memory: shared.MemoryPath = None,
    passes: shared.Passes = 1,
    latency: shared.Latency = limits.LATENCY,
    no_removal: shared.NoRemoval = False,
    speaker_tracks: shared.SpeakerTracks = False,
    options: Any = None,
) -> None:
    """Write an HTML page on which to proofread the doubts and the changes."""
    guards.check_report(
        output,
        [
            *inputs,
            *(also or []),
            *guards.files_among(listen),
            speakers,
            *(audio or []),
            *(ref or []),
            model,
            pretrained,
            about,
            *(glossary or []),
        ],
        options,
    )
    rescorer.report(
        inputs,
        output,
        model,
        also=also,
        listen=listen or None,
        whisper=whisper,
        language=language,
        threads=threads,
        device=device,
        speakers=speakers,
        style=style,
        glossary=glossary,
        pretrained=pretrained,
        about=about,
        references=ref or None,
        audio=audio or None,
        memory=memory,
        passes=passes,
        latency=latency,
        removal=not no_removal,
        speaker_tracks=speaker_tracks,
        options=options,
    )
