"""Define the `demo` command."""

from typing import Annotated

from typer import Option

import rescorer


def demo(
    output: Annotated[
        str | None, Option("-o", "--output", metavar="DIR", help="Keep the demo's files and its report here.")
    ] = None,
    lists: Annotated[
        bool, Option("--lists", help="Also rescore N-best lists with a trained model. The first run has to compile.")
    ] = False,
    audio: Annotated[
        bool, Option("--audio", help="Transcribe recordings instead. This needs the extra whisper, and a download.")
    ] = False,
    whisper: Annotated[
        str | None,
        Option("--whisper", metavar="MODEL", help="The model for --audio, by default openai/whisper-base."),
    ] = None,
) -> None:
    """Rescore or transcribe a small, made-up meeting."""
    print(rescorer.demo(output, lists=lists, audio=audio, whisper=whisper))
