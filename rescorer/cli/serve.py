"""Define the `serve` command."""

from typing import Annotated

from typer import Option

from rescorer.cli import options as shared
from rescorer.cli.stream import shorten_garbage_collection
from rescorer.core import limits
from rescorer.core.errors import RescorerError

PORT = 8765
TOKEN_HELP = "A secret that clients must give. Any address but loopback needs one."


def serve(
    host: Annotated[str, Option("--host", metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[
        int, Option("--port", metavar="N", help="The port to listen on. Give 0 to take a free one.")
    ] = PORT,
    token: Annotated[str | None, Option("--token", metavar="SECRET", envvar="RESCORER_TOKEN", help=TOKEN_HELP)] = None,
    model: shared.OptionalModel = None,
    style: shared.Style = None,
    glossary: shared.Glossary = None,
    pretrained: shared.Pretrained = None,
    about: shared.About = None,
    doubts: shared.Doubts = False,
    no_removal: shared.NoRemoval = False,
    speaker_tracks: shared.SpeakerTracks = False,
    memory: shared.MemoryPath = None,
    scopes: shared.Scopes = shared.ALL_SCOPES,
    incremental: shared.Incremental = False,
    series: shared.Series = None,
    latency: shared.Latency = limits.LATENCY,
    first_pass_lm: shared.FirstPassLm = None,
    main: shared.Main = None,
    encoding: shared.Encoding = None,
) -> None:
    """Rescore live over WebSockets, with a page that follows each meeting."""
    import asyncio
    from importlib.util import find_spec

    from rescorer.server.access import is_loopback

    if not is_loopback(host) and not (token and token.strip()):
        raise RescorerError(f"to listen on {host!r}, which is not loopback, give --token or set RESCORER_TOKEN")
    if find_spec("aiohttp") is None:
        raise RescorerError('serve needs the extra `serve`; in a clone, pip install ".[serve]"')
    from rescorer.io.formats import formats
    from rescorer.server.lifecycle import serve_until_signalled
    from rescorer.server.worker import ServedStream

    stream = ServedStream(
        model, style=style, glossary=glossary, pretrained=pretrained, about=about, latency=latency,
        series=series, main=main, doubts=doubts, removal=not no_removal, speaker_tracks=speaker_tracks,
        memory=shared.memory_from(memory, scopes, incremental), first_pass_lm=first_pass_lm,
    )  # fmt: skip
    formats()  # Loads the adapters before anybody is waiting.
    shorten_garbage_collection()
    asyncio.run(serve_until_signalled(stream, host, port, token, shared.checked_encoding(encoding)))
