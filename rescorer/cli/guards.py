"""Check that an output would not replace something valuable. Commands do this before they begin their work."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from rescorer.core.errors import RescorerError

if TYPE_CHECKING:
    from rescorer.adaptation.memory import Memory
    from rescorer.io.formats import ReadOptions

Paths = Sequence[str | Path | None]
HEAD_BYTES = 1 << 12
MAX_TERMS_BYTES = 1 << 22  # No exported list of terms is as long as this.


def _start_of(path: str, size: int = HEAD_BYTES) -> bytes:
    """Read the first bytes of a file. They are empty if there is nothing to lose."""
    if path == "-" or not os.path.isfile(path):
        return b""
    with open(path, "rb") as file:
        start = file.read(size)
    if start.startswith(b"\x1f\x8b"):
        import zlib

        with suppress(zlib.error):
            return zlib.decompressobj(wbits=31).decompress(start, size) or start
    return start


def _kind_of(start: bytes) -> str | None:
    from rescorer.io.signatures import MEDIA_MAGIC, MODEL_MAGIC

    if start.startswith(MODEL_MAGIC):
        return "a model"
    if re.match(MEDIA_MAGIC, start, re.DOTALL):
        return "a recording"
    if start.startswith(b"SQLite format 3"):
        return "a database"
    return "an ARPA file" if re.search(rb"(?m)^\s*\\data\\\s+ngram\s", start) else None


def _refuse_inputs(output: str, inputs: Paths, options: "ReadOptions | None") -> None:
    from rescorer.io.folders import open_file
    from rescorer.io.formats import formats

    tables = [options.words, options.segments, options.utt2spk] if options else []
    target = Path(output).resolve()
    for path in (Path(path) for path in (*inputs, *tables) if path and os.path.exists(path)):
        is_read = path.samefile(target) or path.resolve() in target.parents
        if not is_read and path.resolve().parent == target.parent:
            is_read = any(item.companion(open_file(target)) for item in formats().values())
        if is_read:
            raise RescorerError(f"{output}: this is also an input, and writing it would lose what it holds")


def check_results(output: str, inputs: Paths, options: "ReadOptions | None" = None) -> None:
    if start := _start_of(output):
        _refuse_inputs(output, inputs, options)
        if kind := _kind_of(start):
            raise RescorerError(f"{output}: this is {kind}, and results would replace it; name another file")


def check_writable(output: str) -> None:
    """Refuse an output that cannot be written, before hours are spent on what would go into it."""
    if os.path.isdir(output):
        raise RescorerError(f"{output}: cannot write: it is a folder")
    if output == "-" or os.path.exists(output) and not os.path.isfile(output):
        return
    folder = next(folder for folder in Path(output).resolve().parents if folder.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise RescorerError(f"{output}: cannot write: {folder} is not a folder that you may write in")


def files_among(paths: Sequence[str] | None) -> list[str]:
    """Of a folder of recordings only the recordings are read, so results may be written beside them."""
    return [path for path in paths or () if not os.path.isdir(path)]


def check_same(output: str, inputs: Sequence[str], options: "ReadOptions") -> None:
    """Refuse an input that cannot be written back, and an output that would replace it."""
    from rescorer.io.originals import originals, targets

    targets(inputs, originals(inputs, options), output)


def check_report(output: str, inputs: Paths, options: "ReadOptions | None") -> None:
    check_results(output, inputs, options)
    start = _start_of(output).lstrip()
    if start and not start.startswith(b"<") and not output.lower().endswith((".html", ".htm")):
        raise RescorerError(f"{output}: this is not a web page, and the report would replace it; name another file")


def check_model(output: str, inputs: Paths) -> None:
    """Allow a model to replace only a model, which may be the one that it was tuned from."""
    if (start := _start_of(output)) and _kind_of(start) != "a model":
        _refuse_inputs(output, inputs, None)
        raise RescorerError(f"{output}: this is not a model, and a model would replace it; name another file after -o")


def check_arpa(output: str, inputs: Paths) -> None:
    """Allow an ARPA file to replace only one of ours, which can be made again."""
    from rescorer.lm.ngram.arpa import SIGNATURE

    if not (start := _start_of(output)):
        return
    _refuse_inputs(output, inputs, None)
    if _kind_of(start) != "an ARPA file":
        raise RescorerError(f"{output}: this is not an ARPA file, and --arpa would replace it; name another file")
    if not start.startswith(SIGNATURE.encode()):
        raise RescorerError(f"{output}: --arpa would overwrite another tool's model; to mix it in, give it as a CORPUS")


def check_dictionary(output: str) -> None:
    """Allow a dictionary to replace only one of ours."""
    from rescorer.biasing.decoder_dictionary import SIGNATURE

    if (start := _start_of(output)) and not start.startswith(SIGNATURE.encode()):
        raise RescorerError(
            f"{output}: this was not written by --dictionary, which would replace it; name another file"
        )


def check_terms(output: str, memory: "Memory") -> None:
    """Allow a list of terms to replace only one that this memory wrote, and that nobody has edited."""
    from rescorer.adaptation.export import checksum

    start = _start_of(output, MAX_TERMS_BYTES)
    if not start:
        return
    memory.existing()
    if not memory.store.has_exported(checksum(start)):
        raise RescorerError(
            f"{output}: this is not as --terms wrote it from this memory, and would be lost; name another file"
        )
