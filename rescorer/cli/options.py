"""Define the options that several commands share."""

import codecs
import functools
import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from rescorer.core.errors import RescorerError

if TYPE_CHECKING:
    from rescorer.adaptation.memory import Memory


def _text(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, help=text, show_default=False)


Paths = Annotated[
    list[str], Argument(metavar="INPUT...", help="The files, folders or tar archives to read, or - for stdin.")
]
ModelPath = Annotated[str, _text("--model", "MODEL", "The trained model or ARPA file to use.")]
OptionalModel = Annotated[str | None, _text("--model", "MODEL", "Use this trained model or ARPA file. None is needed.")]
References = Annotated[list[str], _text("--ref", "REF", "The reference transcripts. It may be repeated.")]
Also = Annotated[
    list[str] | None, _text("--also", "PATH", "Add another recogniser's output for the same audio. It may be repeated.")
]
Listen = Annotated[
    list[str] | None,
    _text(
        "--listen",
        "AUDIO",
        "Check the words against this recording, or against a folder with a recording for each meeting. "
        "Repeat it to give a track for each speaker.",
    ),
]
Whisper = Annotated[
    str | None,
    _text("--whisper", "MODEL", "The name or folder of the Whisper model. The default is openai/whisper-small."),
]
Language = Annotated[
    str | None, _text("--language", "CODE", "The recording's language, such as de. By default it is detected.")
]
Threads = Annotated[int | None, _text("--threads", "N", "The most cores that Whisper uses. The default is all.")]
Device = Annotated[str, Option("--device", metavar="cpu|cuda|auto", help="Run Whisper on the processor or on a GPU.")]
Speakers = Annotated[
    str | None,
    _text("--speakers", "PATH", "Take the speakers from this RTTM file or transcript, and cut where they change."),
]
Style = Annotated[
    str | None,
    _text(
        "--style",
        "main|verbatim",
        "With several recognisers, keep the main one's way with stumbles, or seek every spoken word. "
        "The default is main, unless the model was tuned for verbatim.",
    ),
]
Glossary = Annotated[
    list[Path] | None,
    _text("--glossary", "FILE", "Expect the names and terms in this list, table or hotword file. It may be repeated."),
]
Pretrained = Annotated[
    str | None, _text("--pretrained", "PATH", "Use the causal language model in this GGUF file or Hugging Face folder.")
]
About = Annotated[
    str | None, _text("--about", "TEXT-OR-FILE", "Tell that model the meeting's title, its agenda or who attends.")
]
Output = Annotated[str, Option("-o", "--output", metavar="OUT", help="Write the results here, where - is stdout.")]
ModelOutput = Annotated[str, Option("-o", "--output", metavar="MODEL", help="The model file to write.")]
MemoryPath = Annotated[str | None, _text("--memory", "DIR", "Learn from the earlier meetings in this folder.")]
Scopes = Annotated[str, Option("--scopes", metavar="LIST", help="Mix these scopes of the memory.")]
Incremental = Annotated[
    bool, Option("--incremental", help="Interpolate the memory's meetings in turn, instead of pooling them.")
]
Series = Annotated[str | None, _text("--series", "NAME", "Put meetings whose records name no series into this one.")]
Encoding = Annotated[
    str | None,
    _text("--encoding", "NAME", "The encoding of text without a byte-order mark. The default is UTF-8, or a guess."),
]
Latency = Annotated[
    float, Option("--latency", metavar="SECONDS", help="A result waits this long for overlapping speech.")
]
Passes = Annotated[int, Option("--passes", metavar="N", help="With 2 passes, each utterance sees the whole recording.")]
FirstPassLm = Annotated[
    str | None, _text("--first-pass-lm", "ARPA", "Subtract the scores of this LM, which the decoder used.")
]
Main = Annotated[
    str | None,
    _text(
        "--main",
        "SOURCE",
        "Name the main recogniser. By default it sends the events without a source, or else comes first.",
    ),
]
Doubts = Annotated[bool, Option("--doubts", help="Add to each result the places that are most worth checking.")]
NoRemoval = Annotated[
    bool, Option("--no-removal", help="Remove no word: not as leakage, as made up, or by another recogniser's vote.")
]
SpeakerTracks = Annotated[
    bool, Option("--speaker-tracks", help="Say that each speaker had a track of their own, so that leakage is removed.")
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
READ = (
    "jsonl, proofread, text, export, csv, tsv, vtt, srt, ass, youtube; whisper, whisper-cpp, whisper-live, assemblyai, "
    "aws, azure, crisp, deepgram, gladia, google, nemo, openai, parakeet, recall, rev, sherpa-onnx, soniox, "
    "speechmatics, vibe, vosk, espnet, srilm, slf; kaldi, kaldi-binary, kaldi-cnet, kaldi-nbest, kaldi-text; ctm, stm, "
    "trn, seglst, nxt, dadb, rttm, turns"
)  # The names are spelled out, since loading the adapters would slow every start.
WRITTEN = (
    "same (the input's own), jsonl, nbest, text, docx, srt, vtt, csv, tsv, ctm, stm, trn, seglst, kaldi-text; "
    "or lattices: kaldi, slf"
)
ALL_SCOPES = "all,series,speaker"


def _reading(
    format: Annotated[
        str | None, _text("--from", "FORMAT", f"Read this format instead of detecting it. The formats are {READ}.")
    ] = None,
    reference_format: Annotated[
        str | None, _text("--ref-from", "FORMAT", "Read the references in this format.")
    ] = None,
    encoding: Encoding = None,
    series: Series = None,
    meeting: Annotated[
        str | None, _text("--meeting", "NAME", "Make all input one meeting, as when each speaker has a file.")
    ] = None,
    words: Annotated[
        str | None, _text("--words", "FILE", "Use this words.txt instead of the one beside the input.")
    ] = None,
    segments: Annotated[
        str | None, _text("--segments", "FILE", "Use this segments file instead of the one beside the input.")
    ] = None,
    utt2spk: Annotated[
        str | None, _text("--utt2spk", "FILE", "Use this utt2spk file instead of the one beside the input.")
    ] = None,
    frame_shift: Annotated[
        float, Option("--frame-shift", metavar="SECONDS", help="The length of a frame. Give 0.03 for chain models.")
    ] = 0.01,
    lm_weight: Annotated[
        float | None, _text("--lm-weight", "X", "The decoder's LM weight. The default is the lattice's own, or 10.")
    ] = None,
) -> None:
    """Declare the options that make a `ReadOptions`. Only the signature is used."""


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `options` parameter by the flags for reading files."""
    flags = dict(inspect.signature(_reading).parameters)
    if "ref" not in inspect.signature(command).parameters:
        del flags["reference_format"]
    parameters = [item for item in inspect.signature(command).parameters.values() if item.name != "options"]

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        from rescorer.io.formats import ReadOptions

        options = ReadOptions(**{name: arguments.pop(name) for name in flags})
        command(options=options, **arguments)

    wrapped.__signature__ = inspect.Signature([*parameters, *flags.values()])  # type: ignore[attr-defined]
    wrapped.__annotations__ = {item.name: item.annotation for item in (*parameters, *flags.values())}
    return wrapped


def memory_from(folder: str | None, scopes: str, incremental: bool) -> "Memory | None":
    if folder is None:
        return None
    from rescorer.adaptation.memory import Memory

    return Memory(folder, scopes=[name.strip() for name in scopes.split(",") if name.strip()], incremental=incremental)


def checked_encoding(name: str | None) -> str | None:
    try:
        codecs.lookup(name or "utf-8")
    except LookupError:
        raise RescorerError(f"unknown encoding {name!r}") from None
    return name


def printable(text: str) -> str:
    """Escape control characters, so that users' names and words cannot move the terminal's cursor."""
    return "".join(c if c.isprintable() else " " for c in text)


def print_json(value: object) -> None:
    print(json.dumps(value))


def mixture_weights(description: dict[str, Any]) -> str:
    """Format the weights in a memory's description as one line."""
    return ", ".join(f"{name} {weight:.3f}" for name, weight in description["weights"].items())
