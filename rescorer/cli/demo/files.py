"""Write the demo's files, but never over somebody's own."""

from pathlib import Path

from rescorer.api.report.page import report
from rescorer.cli.demo import meetings
from rescorer.core import validation
from rescorer.core.errors import RescorerError
from rescorer.core.records import Utterance
from rescorer.io.atomic import write_atomically
from rescorer.lm.model import Model

MODEL, REPORT, EARLIER = "demo.model", "report.html", "earlier.txt"
RECORDING, TRANSCRIPT, TRANSCRIPT_REPORT = "monday.opus", "monday.jsonl", "monday.html"
OUTPUTS_BY_INPUT = {EARLIER: (MODEL, REPORT), RECORDING: (TRANSCRIPT, TRANSCRIPT_REPORT)}


def _lines(records: list[Utterance]) -> bytes:
    return b"".join(validation.encode(record) + b"\n" for record in records)


def _inputs() -> dict[str, bytes]:
    _, main, second = meetings.two_recognisers()
    said, lists = meetings.one_decoder()
    return {
        "main.jsonl": _lines(main),
        "second.jsonl": _lines(second),
        "names.txt": meetings.packaged("names.txt").encode(),
        EARLIER: meetings.packaged(EARLIER).encode(),
        "nbest.jsonl": _lines(lists),
        "reference.jsonl": _lines(said),
    } | {file.name: file.read_bytes() for file in map(meetings.recording, meetings.RECORDED)}


def check_folder(folder: Path) -> None:
    """Refuse a folder whose files the demo did not write. An output counts as the demo's beside its input."""
    foreign = [
        name
        for name, content in _inputs().items()
        if (folder / name).exists() and (folder / name).read_bytes() != content
    ]
    for source, outputs in OUTPUTS_BY_INPUT.items():
        if not (folder / source).exists():
            foreign += [name for name in outputs if (folder / name).exists()]
    if foreign:
        raise RescorerError(f"{folder / foreign[0]}: the demo would replace this file of yours; name another folder")


def write_files(folder: Path, model: Model, report_on_lists: bool) -> list[str]:
    """Write the inputs, the model and a report, and give the files' names."""
    inputs = _inputs()
    for name, content in inputs.items():
        write_atomically(folder / name, [content])
    model.save(folder / MODEL)
    if report_on_lists:
        report(folder / "nbest.jsonl", folder / REPORT, model, references=folder / "reference.jsonl")
    else:
        report(folder / "main.jsonl", folder / REPORT, also=folder / "second.jsonl", glossary=folder / "names.txt")
    return [*inputs, MODEL, REPORT]


def write_transcript(folder: Path, results: list[Utterance]) -> list[str]:
    """Write the recording's transcript and the page on which to proofread it, and give the files' names."""
    write_atomically(folder / TRANSCRIPT, [_lines(results)])
    report(folder / TRANSCRIPT, folder / TRANSCRIPT_REPORT, audio=folder / RECORDING)
    return [TRANSCRIPT, TRANSCRIPT_REPORT]
