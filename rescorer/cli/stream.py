"""Define the `stream` command."""

import gc
import queue
from collections.abc import Callable

import typer

import rescorer
from rescorer.cli import options as shared
from rescorer.cli import pipes
from rescorer.core import limits
from rescorer.core.errors import RescorerError, log

GRACE_LINES = 2 * pipes.BACKLOG  # Lines that had already arrived are still taken after a signal.


def stream(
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
    """Rescore live, reading JSON events from stdin and writing results to stdout."""
    signals = pipes.Signals()
    from rescorer.core.validation import encode

    lines, output = pipes.read_ahead(shared.checked_encoding(encoding)), pipes.Output(signals)
    with rescorer.Stream(
        model, style=style, glossary=glossary, pretrained=pretrained, about=about, latency=latency,
        series=series, main=main, doubts=doubts, removal=not no_removal, speaker_tracks=speaker_tracks,
        memory=shared.memory_from(memory, scopes, incremental), first_pass_lm=first_pass_lm,
        on_result=lambda result: output.send(encode(result) + b"\n"),
    ) as live:  # fmt: skip
        shorten_garbage_collection()
        failed = _push_all(live, lines, lambda: bool(signals.count or output.failure))
    if output.failure:
        stored = "; the meetings so far are in the memory" if memory else ""
        raise RescorerError(f"stdout: {output.failure}, so {output.unsent} results were not delivered{stored}")
    if failed:
        raise typer.Exit(1)


def shorten_garbage_collection() -> None:
    """Freeze the model's objects, which need never be walked again, so that garbage collections are short."""
    gc.freeze()
    gc.set_threshold(10_000)


def _push_all(live: "rescorer.Stream", lines: queue.Queue, stopping: Callable[[], bool]) -> bool:
    """Push every line into the stream, and return whether any was bad."""
    from rescorer.io.encoding import to_utf8

    failed, grace = False, GRACE_LINES
    while grace := grace - stopping():
        try:
            if (item := lines.get(timeout=pipes.TICK)) is None:
                break
        except queue.Empty:
            grace = 1 if stopping() else grace
            continue
        number, line = item
        try:
            if line is None:
                raise RescorerError(f"the line is over the limit of {limits.MAX_LINE_BYTES >> 20} MiB")
            live.push(to_utf8(line, "the line"))
        except RescorerError as error:
            failed = True
            log.error("stdin:%d: %s", number, error)
    return failed
