"""Options that several commands share."""

import codecs
import functools
import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from rescorer.errors import RescorerError

if TYPE_CHECKING:
    from rescorer.memory.memory import Memory


def _text(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, help=text, show_default=False)


Paths = Annotated[list[str], Argument(metavar="INPUT...", help="Files, folders, tar archives, or - for stdin.")]
ModelPath = Annotated[str, _text("--model", "MODEL", "A trained model, or an ARPA file.")]
OptionalModel = Annotated[
    str | None, _text("--model", "MODEL", "A trained model or ARPA file. Default: the embedded model.")
]
References = Annotated[list[str], _text("--ref", "REF", "Reference transcripts; may be repeated.")]
Also = Annotated[
    list[str] | None, _text("--also", "PATH", "Another recogniser's output for the same audio; may be repeated.")
]
Glossary = Annotated[
    list[Path] | None, _text("--glossary", "FILE", "Names and terms: a list, a CSV or a hotword file; may be repeated.")
]
Pretrained = Annotated[
    str | None, _text("--pretrained", "PATH", "A causal language model: a GGUF file or a Hugging Face folder.")
]
About = Annotated[
    str | None, _text("--about", "TEXT-OR-FILE", "For the pretrained model: a title, an agenda, who attends.")
]
Output = Annotated[str, Option("-o", "--output", metavar="OUT", help="Where results go; - is stdout.")]
MemoryPath = Annotated[str | None, _text("--memory", "DIR", "A folder of earlier meetings to learn from.")]
Scopes = Annotated[str, Option("--scopes", metavar="LIST", help="The memory's scopes to mix.")]
Incremental = Annotated[
    bool, Option("--incremental", help="Interpolate the memory's meetings in turn; do not pool them.")
]
Series = Annotated[str | None, _text("--series", "NAME", "The series of meetings whose records name none.")]
Encoding = Annotated[
    str | None, _text("--encoding", "NAME", "Of text without a byte-order mark. Default: UTF-8, or a guess.")
]
Latency = Annotated[
    float, Option("--latency", metavar="SECONDS", help="How long a result waits for overlapping speech.")
]
Passes = Annotated[int, Option("--passes", metavar="N", help="2 lets a recording use its whole first pass.")]
FirstPassLm = Annotated[str | None, _text("--first-pass-lm", "ARPA", "The decoder's own LM, to subtract.")]
Main = Annotated[
    str | None,
    _text("--main", "SOURCE", "The main recogniser. Default: events without a source, or else the first source."),
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
READ = (
    "jsonl, text, export, csv, tsv, vtt, srt; whisper, whisper-cpp, assemblyai, aws, azure, deepgram, google, nemo, "
    "rev, sherpa-onnx, speechmatics, vosk, espnet, srilm, slf; kaldi, kaldi-binary, kaldi-cnet, kaldi-nbest, "
    "kaldi-text; ctm, stm, trn, seglst, nxt, dadb"
)  # spelled out, since loading the adapters would slow every start
WRITTEN = "jsonl, nbest, text, srt, vtt, csv, tsv, ctm, stm, trn, seglst, kaldi-text; or lattices: kaldi, slf"
ALL_SCOPES = "all,series,speaker"


def _reading(
    format: Annotated[str | None, _text("--from", "FORMAT", f"Default: detected. One of {READ}.")] = None,
    reference_format: Annotated[str | None, _text("--ref-from", "FORMAT", "The same for --ref.")] = None,
    encoding: Encoding = None,
    series: Series = None,
    meeting: Annotated[
        str | None, _text("--meeting", "NAME", "Make all input one meeting, such as a file a speaker.")
    ] = None,
    words: Annotated[str | None, _text("--words", "FILE", "The words.txt. Default: beside the input.")] = None,
    segments: Annotated[str | None, _text("--segments", "FILE", "Their segments. Default: beside the input.")] = None,
    utt2spk: Annotated[str | None, _text("--utt2spk", "FILE", "Their utt2spk. Default: beside the input.")] = None,
    frame_shift: Annotated[float, Option("--frame-shift", metavar="SECONDS", help="0.03 for chain models.")] = 0.01,
    lm_weight: Annotated[
        float | None, _text("--lm-weight", "X", "The decoder's LM weight. Default: the lattice's, or 10.")
    ] = None,
) -> None:
    """The signature of the options that make a `ReadOptions`."""


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `options` parameter by the flags for reading files."""
    flags = dict(inspect.signature(_reading).parameters)
    if "ref" not in inspect.signature(command).parameters:
        del flags["reference_format"]
    own = [item for item in inspect.signature(command).parameters.values() if item.name != "options"]

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        from rescorer.files.formats import ReadOptions

        options = ReadOptions(**{name: arguments.pop(name) for name in flags})
        command(options=options, **arguments)

    wrapped.__signature__ = inspect.Signature([*own, *flags.values()])  # type: ignore[attr-defined]
    wrapped.__annotations__ = {item.name: item.annotation for item in (*own, *flags.values())}
    return wrapped


def memory_from(folder: str | None, scopes: str, incremental: bool) -> "Memory | None":
    if folder is None:
        return None
    from rescorer.memory.memory import Memory

    return Memory(folder, scopes=[name.strip() for name in scopes.split(",") if name.strip()], incremental=incremental)


def checked_encoding(name: str | None) -> str | None:
    try:
        codecs.lookup(name or "utf-8")
    except LookupError:
        raise RescorerError(f"unknown encoding {name!r}") from None
    return name


def printable(text: str) -> str:
    """Users' names and words must not move the terminal's cursor."""
    return "".join(c if c.isprintable() else " " for c in text)


def print_json(value: object) -> None:
    print(json.dumps(value))
