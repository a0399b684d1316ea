"""Define the `inspect` command."""

from typing import TYPE_CHECKING, Any

import typer

from rescorer.cli import options as shared
from rescorer.core.errors import RescorerError, log

if TYPE_CHECKING:
    from rescorer.core.records import Utterance
    from rescorer.io.formats import ReadOptions
    from rescorer.io.source import Source

FIRST_LINES, NAMES_SHOWN, LINE_WIDTH = 5, 12, 100


@shared.reads_files
def inspect(inputs: shared.Paths, as_json: shared.AsJson = False, options: Any = None) -> None:
    """Show how files are read: their format, speakers, times and first lines."""
    from rescorer.io.discovery import sources

    errors: list[RescorerError] = []
    summaries = []
    for path in inputs:
        try:
            for source, file_format in sources(path, options, "hypotheses", errors.append):
                summaries += _summarise(source, file_format.name if file_format else "jsonl", options, errors)
        except RescorerError as error:
            errors.append(error)
    if as_json:
        shared.print_json({"files": summaries})
    elif summaries:
        print("\n\n".join("\n".join(map(shared.printable, _lines(summary))) for summary in summaries))
    for failure in errors:
        log.error("%s", failure)
    if errors:
        raise typer.Exit(1)


def _summarise(
    source: "Source", name: str, options: "ReadOptions", errors: list[RescorerError]
) -> list[dict[str, Any]]:
    """Summarise one file. The summary is empty if nothing could be read."""
    from rescorer.io.inputs import read_recordings

    known = len(errors)
    recordings = read_recordings(source, options, on_error=errors.append)
    utterances = [u for recording in recordings for u in recording.utterances(errors.append)]
    if len(errors) > known and not utterances:
        return []
    times = [time for u in utterances for time in (u.start, u.end) if time is not None]
    timed_words = (
        u.lattice.times if u.lattice else u.hypotheses[0].times if u.hypotheses else u.times for u in utterances
    )
    return [
        {
            "file": source.name,
            "format": name,
            "meetings": [recording.name for recording in recordings],
            "speakers": list(dict.fromkeys(u.speaker for u in utterances if u.speaker)),
            "utterances": len(utterances),
            "words": sum(len(_text(u).split()) for u in utterances if not u.lattice),
            "most alternatives": max((len(u.hypotheses or [u.text]) for u in utterances if not u.lattice), default=0),
            "lattices": sum(u.lattice is not None for u in utterances),
            "with times": sum(u.start is not None for u in utterances),
            "with word times": sum(map(bool, timed_words)),
            "start": min(times, default=None),
            "end": max(times, default=None),
            "first": [{"speaker": u.speaker, "start": u.start, "text": _text(u)} for u in utterances[:FIRST_LINES]],
        }
    ]


def _text(utterance: "Utterance") -> str:
    from rescorer.core.records import best_text

    if lattice := utterance.lattice:
        words = list(dict.fromkeys(filter(None, lattice.word)))
        return f"(a lattice of {len(lattice.word)} arcs, with: {' '.join(words[:NAMES_SHOWN])})"
    return best_text(utterance)


def _names(names: list[str]) -> str:
    return (
        f"{len(names)}: {', '.join(names[:NAMES_SHOWN])}" + (", ..." if len(names) > NAMES_SHOWN else "")
        if names
        else "none"
    )


def _lines(summary: dict[str, Any]) -> list[str]:
    most, lattices = summary["most alternatives"], summary["lattices"]
    times = "none"
    if summary["with times"]:
        times = f"{summary['start']:.2f} to {summary['end']:.2f} s; {summary['with times']} utterances have times"
        times += f", and {summary['with word times']} word times"
    rows = {
        "format": summary["format"],
        "meetings": _names(summary["meetings"]),
        "speakers": _names(summary["speakers"]),
        "utterances": f"{summary['utterances']}" + (f", with {summary['words']} words" if not lattices else ""),
        "alternatives": f"{lattices} lattices" if lattices else f"up to {most}" if most > 1 else "none",
        "times": times,
    }
    lines = [summary["file"], *(f"  {label:<14}{value}" for label, value in rows.items())]
    for line in summary["first"]:
        start = "" if line["start"] is None else f"{line['start']:.2f}  "
        text = start + (f"{line['speaker']}: " if line["speaker"] else "") + line["text"]
        lines.append("  | " + text[:LINE_WIDTH] + ("..." if len(text) > LINE_WIDTH else ""))
    return lines
