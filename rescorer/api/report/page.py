"""Write the proofreading page, which is one HTML file with no outside resource."""

import base64
import dataclasses
import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any
from urllib.parse import quote

import msgspec
from msgspec.structs import replace

from rescorer.adaptation.memory import Memory, as_memory
from rescorer.api.recorded import replayed
from rescorer.api.report.layout import line_starts, paragraph_starts
from rescorer.api.report.marks import marks_of
from rescorer.api.report.overview import lead, sections
from rescorer.api.report.priorities import choose_short_list
from rescorer.api.report.script import bundled_script
from rescorer.api.report.summary import ShownTurn, Summary, summarise
from rescorer.api.secondary_inputs import Also, Audio, read_with_secondary
from rescorer.api.setup import listening_for, make_setup
from rescorer.api.unmatched import listed_in, unmatched
from rescorer.biasing.glossary_file import Glossaries
from rescorer.core import limits, marks, validation
from rescorer.core.errors import log
from rescorer.core.records import Utterance
from rescorer.core.text.frequency import EVERYDAY, zipf
from rescorer.core.text.tokenise import fold_word
from rescorer.io import word_writing
from rescorer.io.atomic import write_atomically
from rescorer.io.folders import PathLike
from rescorer.io.formats import ReadOptions
from rescorer.io.inputs import Inputs, checked_options, listed
from rescorer.io.originals import embeddable
from rescorer.io.proofread import RECORD_MARKS, saved_header
from rescorer.io.recording import Recording
from rescorer.io.word_document import BODY
from rescorer.lm.model import Model
from rescorer.metrics.references import read_references
from rescorer.metrics.wer import score
from rescorer.rescoring.change_counts import ChangeCounts
from rescorer.rescoring.pipeline import Decision

MAX_NAME_LETTERS = 80


def report(
    inputs: Inputs,
    path: PathLike,
    model: Model | PathLike | None = None,
    *,
    also: Also = None,
    listen: Audio | None = None,
    whisper: PathLike | None = None,
    language: str | None = None,
    threads: int | None = None,
    device: str = "cpu",
    speakers: Inputs | None = None,
    style: str | None = None,
    glossary: Glossaries = None,
    pretrained: PathLike | None = None,
    about: PathLike | None = None,
    references: Inputs | None = None,
    audio: Audio | None = None,
    memory: Memory | PathLike | None = None,
    passes: int = 1,
    latency: float = limits.LATENCY,
    removal: bool = True,
    speaker_tracks: bool = False,
    options: ReadOptions | None = None,
) -> None:
    """Rescore, and write a page on which to proofread the result. It needs no server and no network.

    Args:
        inputs: A recogniser's output: paths, records or dicts, or a list of them.
        path: The HTML file to write.
        model: A `Model` or its path. None is the embedded model.
        references: What was really said, to show error rates.
        audio: The recording for the page to play, or a list of its tracks. The page links to it, and does not hold
            it. None plays what `listen` names.
        also: Other recognisers' output for the same audio: a list with one entry like `inputs` for each, or a
            dict of those by name.
        listen: The recording, to check the words against: a file, a file for each speaker, or a folder in which
            each meeting has a file or a folder of its name. It needs the extra `whisper`.
        whisper: The Whisper model that listens, by its name or folder. None is openai/whisper-small.
        language: The language's code, such as "de". None detects it.
        threads: The most cores that Whisper uses.
        device: Where Whisper runs: "cpu", "cuda", "cuda:N" or "auto".
        speakers: Who spoke when: an RTTM file, or any transcript with speakers. Utterances are cut where they change.
        style: "main" keeps the main input's way with stumbles, and "verbatim" seeks every spoken word. None is "main",
            unless the model was tuned for "verbatim".
        glossary: Names and terms to expect: a file, or a list of terms.
        pretrained: A causal language model that follows the conversation: a GGUF file or a Hugging Face folder.
        about: Text or a file that tells the pretrained model about the meeting, such as its title or agenda.
        memory: A `Memory` or its folder, which is only read.
        passes: 2 lets each utterance know the whole recording.
        latency: Seconds that a result waits for overlapping speech.
        removal: False removes no word: not as leakage, as made up, or by another recogniser's vote.
        speaker_tracks: Each speaker was recognised from a track of their own, so leakage between them is removed.
        options: How to read files.

    Example:
        >>> rescorer.report("demo/nbest.jsonl", "report.html", "demo/demo.model")
    """
    setup = make_setup(
        model, style=style, glossary=glossary, pretrained=pretrained, about=about, options=options, passes=passes,
        latency=latency, doubts=True, removal=removal, speaker_tracks=speaker_tracks,
    )  # fmt: skip
    truth = None if references is None else read_references(references, options)
    if stored := as_memory(memory):
        stored.existing()
    inputs = listed(inputs)
    recordings, changes = read_with_secondary(inputs, also, options, speakers=speakers, audio=listen), ChangeCounts()
    setup = dataclasses.replace(setup, listening=listening_for(listen, whisper, language, threads, device))
    shifts: dict[str | None, float] = {}
    meetings = summarise(_noting_shifts(changes.counting(replayed(recordings, setup, stored)), shifts))
    items = [item for meeting in meetings for item in meeting.items]
    scores = [score([getattr(item, side) for item in items], truth) for side in ("before", "after")] if truth else []
    missing = unmatched(listed_in(setup, stored), [item.after for item in items])
    data = _data(meetings) | {
        "recordings": _given_files(audio, path) if audio else _heard_files(recordings, shifts, path),
        "saved": saved_header(embeddable(inputs, checked_options(options)), list(map(_set_aside, items))),
    }
    page = _page(data, lead(items, scores), "".join(sections(meetings, scores, missing)))
    write_atomically(path, [page.encode()])
    changes.tell_user()


def _data(meetings: Sequence[Summary]) -> dict[str, Any]:
    results = [item.after for meeting in meetings for item in meeting.items]
    places = {(result.meeting, result.id): place for place, result in enumerate(results)}
    layouts = [_layout(item, meeting, places) for meeting in meetings for item in meeting.items]
    choose_short_list([mark for layout in layouts for mark in layout["marks"]])
    transcript = {"utterances": list(map(_record, results)), "layouts": layouts}
    words = {fold_word(word) for result in results for word in (result.text or "").split()}
    return transcript | {
        # The page keeps the reader's work under this digest, so work on another transcript never mixes with it.
        "id": hashlib.sha256(msgspec.json.encode(transcript)).hexdigest(),
        "name": re.sub(r"[^\w.-]+", "_", meetings[0].name)[:MAX_NAME_LETTERS] if len(meetings) == 1 else "meetings",
        "everydayWords": sorted(word for word in words if zipf(word) >= EVERYDAY),
        "wordDocument": {
            "fixedParts": word_writing.FIXED_PARTS,
            "bodyName": BODY,
            "templates": word_writing.TEMPLATES,
            "paragraphLetters": word_writing.PARAGRAPH_LETTERS,
            "maxParagraphLetters": word_writing.MAX_PARAGRAPH_LETTERS,
        },
    }


def _record(result: Utterance) -> dict[str, Any]:
    """Describe a result for the page, in which the fields that its saved file uses are always ours."""
    fields = json.loads(validation.encode(replace(result, pitch=None)))
    record = {name: value for name, value in fields.items() if name not in RECORD_MARKS}
    ours = {name: value for name, value in marks.marks_of(result).items() if name in RECORD_MARKS}
    ours.pop(marks.DOUBTS, None)
    return record | ours


def _layout(item: ShownTurn, meeting: Summary, places: dict[tuple, int]) -> dict[str, Any]:
    result, shown_marks = item.after, marks_of(item, meeting)
    starts = line_starts((result.text or "").split(), result.times, shown_marks)
    return {
        "marks": shown_marks,
        "lineStarts": starts,
        "paragraphStarts": paragraph_starts(starts),
        "continues": places.get((result.meeting, marks.marks_of(result).get(marks.CONTINUES))),
    }


def _set_aside(item: ShownTurn) -> dict[str, Any]:
    """Return the user's fields whose names the page needs for itself."""
    fields = marks.user_fields(marks.without_doubts(item.before))
    return msgspec.json.decode(validation.encode(Utterance(extra={k: fields[k] for k in RECORD_MARKS if k in fields})))


def _noting_shifts(decisions: Iterable[Decision], shifts: dict[str | None, float]) -> Iterator[Decision]:
    for decision in decisions:
        shifts[decision.result.meeting] = decision.audio_shift
        yield decision


def _given_files(audio: Audio, page: PathLike) -> list[dict[str, Any]]:
    tracks = [audio] if isinstance(audio, str | bytes | os.PathLike) or not isinstance(audio, Iterable) else audio
    return [{"link": _link(file, page), "shift": 0.0} for file in tracks]


def _heard_files(
    recordings: Sequence[Recording], shifts: dict[str | None, float], page: PathLike
) -> list[dict[str, Any]]:
    """List the files that were listened to. The page plays a meeting's tracks together."""
    return [
        {"meeting": recording.name, "link": _link(file, page), "shift": shifts.get(recording.name, 0.0)}
        for recording in recordings
        for file in recording.audio
    ]


def _link(audio: PathLike, page: PathLike) -> str:
    """Return the audio's address relative to the page, so that the two can be moved together."""
    if not os.path.isfile(validation.path(audio, "the audio")):
        log.warning("%s: there is no such audio file; the page lets you choose one", audio)
    relative = os.path.relpath(audio, os.path.dirname(os.path.abspath(page)))
    return "./" + quote(os.fsencode(Path(relative).as_posix()))


def _page(data: dict[str, Any], lead_text: str, overview: str) -> str:
    """Fill the template. Its policy lets only our own script run, and allows no connection."""
    folder = files("rescorer.api.report")
    style, template = (folder.joinpath(name).read_text("utf-8") for name in ("style.css", "page.html"))
    script = bundled_script()
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'; media-src 'self' file: blob:"
    )
    # With no "<" in it, the data cannot close its element.
    embedded = msgspec.json.encode(data).decode().replace("<", "\\u003c")
    return Template(template).substitute(
        policy=policy, style=style, script=script, data=embedded, lead=lead_text, overview=overview
    )
