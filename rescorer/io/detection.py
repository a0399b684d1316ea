"""Detect a file's format. A reader gets a file only on evidence, never because no other wanted it."""

from rescorer.core.errors import RescorerError, log, quoted
from rescorer.io import jsonl
from rescorer.io.formats import Format, ReadOptions, formats, named
from rescorer.io.signatures import is_arpa, no_input
from rescorer.io.source import Source

PLAIN_TEXT = "text"
CONVERT = "convert it to our record (docs/formats.md), or name its format with --from"
KEYS_SHOWN = 6


class UnknownFormat(RescorerError):
    """No reader recognises the file. In a folder, such a file is skipped."""


def format_of(source: Source, options: ReadOptions) -> Format | None:
    """Return the file's format, or None for our own."""
    if kind := no_input(source):
        raise UnknownFormat(f"{source.name}: this is {kind}")
    if options.format:
        return None if options.format == "jsonl" else named(options.format)
    if not (source.binary or source.head):
        log.warning("%s: the file is empty", source.name)
        return None
    if jsonl.is_plainly_ours(source):
        return None
    if is_arpa(source):
        raise UnknownFormat(f"{source.name}: an ARPA file; name it itself to train, or as --model")
    found = claimant(source)
    if found and found.name != PLAIN_TEXT:
        return found
    if jsonl.may_be_ours(source):
        return None
    if source.json_head:
        keys = ", ".join(quoted(key, 20) for key in list(source.json_head[0])[:KEYS_SHOWN])
        raise UnknownFormat(f"{source.name}: JSON of a format that we do not know, with the keys {keys}; {CONVERT}")
    if found := _by_suffix(source) or found:
        return found
    raise UnknownFormat(f"{source.name}: the format is not one that we know; {CONVERT}")


def claimant(source: Source) -> Format | None:
    """Find the first format with strong evidence, or else the first with any."""
    weak = None
    for item in formats().values():
        if weak is None and (kind := item.lookalike(source)):
            raise UnknownFormat(f"{source.name}: {kind}")
        if item.detect(source):
            if item.is_sure(source):
                return item
            weak = weak or item
    return weak


def _by_suffix(source: Source) -> Format | None:
    """Choose a reader by the suffix, so that a broken file gets that reader's error and is not taken for plain text."""
    return next((f for f in formats().values() if source.suffix in f.suffixes and f.name != PLAIN_TEXT), None)
