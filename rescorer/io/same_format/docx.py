"""Rewrite the words of a Word document. All its other parts and all its formatting stay as they are."""

import copy
import html
import io
import re
import shutil
import zipfile
from collections.abc import Callable, Iterator, Sequence

from rescorer.core.records import Utterance
from rescorer.core.text.alignment import aligned_runs
from rescorer.io.same_format.revision import Revision
from rescorer.io.same_format.running_text import rewritten
from rescorer.io.same_format.visible_text import Markup, VisibleText
from rescorer.io.word_document import UNSEEN, body_name

_SKIPPED = "|".join([*UNSEEN, "instrText"])
_HIDDEN_RUN = (
    r"<\w+:r(?:\s[^>]*)?>\s*<\w+:rPr>(?:\s*<[^>]*/>)*?\s*<\w+:vanish(?![^>]*\"(?:0|false|off)\")[^>]*>.*?</\w+:r>"
)
_MARKUP = Markup(
    hidden=rf"<(?P<skipped>\w+:(?:{_SKIPPED}))(?:\s[^>]*)?(?<!/)>.*?</(?P=skipped)>|{_HIDDEN_RUN}"
    r"|<(?!\w+:noBreakHyphen)[^>]*>",
    breaks=r"</\w+:(?:p|tc)>|<\w+:(?:p?tab|br|cr|p)(?:\s[^>]*)?/>",
    escaped=r"&#?\w+;|<\w+:noBreakHyphen\s*/>",
    unescape=lambda raw: "-" if raw.startswith("<") else html.unescape(raw),
    escape=lambda text: html.escape(text, quote=False),
)
_LINE_BREAK = '</w:t><w:br/><w:t xml:space="preserve">'
_SPACED_TEXT = re.compile(r"<w:t>(?= |[^<]* </w:t>)")  # Word drops the spaces at the ends of such a text.
_ROW = re.compile(r"(<w:tr[\s>].*?</w:tr>)", re.DOTALL)
_CELL = re.compile(r"(<w:tc[\s>].*?</w:tc>)", re.DOTALL)
_LAST_PARAGRAPH_END = re.compile(r"(?:</w:p>|(<w:p(?:\s[^>]*)?)/>)(?=\s*</w:tc>)")
_LAST_GRID_COLUMN = re.compile(r"<w:gridCol[^>]*/>(?=\s*</w:tblGrid>)")
_UNIQUE_MARKUP = re.compile(r'\sw14:(?:para|text)Id="\w*"|<w:bookmark(?:Start|End)[^>]*/>')  # No copy may repeat it.


def with_new_words(data: bytes, revisions: Sequence[Revision]) -> bytes:
    return _with_body(data, lambda body: _revised(body, revisions))


def with_new_rows(data: bytes, table: str, new_table: str) -> bytes:
    """Make the changes between two versions of a document's text, whose rows have tabs between their cells."""
    return _with_body(data, lambda body: _with_rows(body, table.split("\n"), new_table.split("\n")))


def _with_body(data: bytes, edit: Callable[[str], str]) -> bytes:
    written = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(written, "w") as new:
        body = body_name(old)
        for member in old.infolist():
            with old.open(member) as source, new.open(copy.copy(member), "w") as target:
                if member.filename == body:
                    target.write(_SPACED_TEXT.sub('<w:t xml:space="preserve">', edit(source.read().decode())).encode())
                else:
                    shutil.copyfileobj(source, target)
    return written.getvalue()


def _revised(xml: str, revisions: Sequence[Revision]) -> str:
    (edited,) = rewritten([xml], revisions, _MARKUP, lambda name: name and f"{_MARKUP.escape(name)}: ", _LINE_BREAK)
    return edited


def _with_rows(body: str, old_lines: list[str], new_lines: list[str]) -> str:
    pieces = _ROW.split(body)
    lines = iter(zip(old_lines, _versions(old_lines, new_lines), strict=True))
    for place in range(1, len(pieces), 2):
        row = pieces[place]
        words = _text_in(row).split()
        line, versions = next((pair for pair in lines if "\t" in pair[0] and pair[0].split() == words), ("", [""]))
        if versions != [line]:
            first, *added = (_with_cells(row, version.split("\t")) for version in versions)
            pieces[place] = first + _UNIQUE_MARKUP.sub("", "".join(added))
        if pieces[place].count("</w:tc>") > row.count("</w:tc>") * len(versions):
            pieces[place - 1] = _LAST_GRID_COLUMN.sub(r"\g<0>\g<0>", pieces[place - 1])
    return "".join(pieces)


def _versions(old_lines: list[str], new_lines: list[str]) -> list[list[str]]:
    """List what has become of each line. None goes, and added lines count as further versions of the one before."""
    versions: list[list[str]] = []
    for _, old, new in aligned_runs(old_lines, new_lines):
        count = old.stop - old.start
        versions += [[line] for line in new_lines[new][:count]]
        versions[-1] += new_lines[new][count:]
    return versions


def _with_cells(row: str, texts: list[str]) -> str:
    """A row's text ends with a tab, so a text after that is for a new column."""
    pieces = _CELL.split(row)
    cells = pieces[1::2]
    pieces[1::2] = list(_revised_cells(cells, texts))
    if len(texts) > len(cells) and texts[-1].strip():
        pieces[-2] += next(_revised_cells([_UNIQUE_MARKUP.sub("", cells[-1])], texts[-1:]))
    return "".join(pieces)


def _revised_cells(cells: list[str], texts: list[str]) -> Iterator[str]:
    for cell, text in zip(cells, texts, strict=False):
        if old := _text_in(cell):
            yield _revised(cell, [Revision(Utterance(text=old), [Utterance(text=text)], [])])
        else:
            run = f"<w:r><w:t>{_MARKUP.escape(text.strip())}</w:t></w:r></w:p>"
            yield _LAST_PARAGRAPH_END.sub(lambda end, run=run: f"{end[1]}>{run}" if end[1] else run, cell)  # type: ignore[misc]


def _text_in(xml: str) -> str:
    return VisibleText([xml], _MARKUP).shown.strip()
