"""Write a transcript as a Word document, in paragraphs that each have a speaker and a time above them.

The proofreading page fills the same templates, so that its export is the same document.
"""

import html
import io
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rescorer.core.errors import clock
from rescorer.core.records import Seconds, Utterance, times_by_letters
from rescorer.core.text.sentences import ends_sentence
from rescorer.io.same_format.revision import label_of
from rescorer.io.word_document import BODY

# A paragraph ends with the sentence that takes it past the first length, and anywhere past the second.
PARAGRAPH_LETTERS, MAX_PARAGRAPH_LETTERS = 450, 900
UNKNOWN_SPEAKER = "unknown"

_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_WORD = f'xmlns:w="{_SCHEMAS}/wordprocessingml/2006/main"'
_CONTENT_TYPE = "application/vnd.openxmlformats-officedocument.wordprocessingml"
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def _relationship(kind: str, target: str) -> str:
    return (
        f'{_XML}<Relationships xmlns="{_SCHEMAS}/package/2006/relationships"><Relationship Id="rId1" '
        f'Type="{_SCHEMAS}/officeDocument/2006/relationships/{kind}" Target="{target}"/></Relationships>'
    )


# Sizes are in half points, and spacing in twentieths of a point.
_STYLES = (
    '<w:docDefaults><w:rPrDefault><w:rPr><w:rFonts w:ascii="Calibri" w:hAnsi="Calibri"/><w:sz w:val="22"/></w:rPr>'
    '</w:rPrDefault><w:pPrDefault><w:pPr><w:spacing w:after="160" w:line="276" w:lineRule="auto"/></w:pPr>'
    "</w:pPrDefault></w:docDefaults>"
    '<w:style w:type="paragraph" w:default="1" w:styleId="Normal"><w:name w:val="Normal"/></w:style>'
    '<w:style w:type="paragraph" w:styleId="Title"><w:name w:val="Title"/><w:basedOn w:val="Normal"/>'
    '<w:pPr><w:keepNext/><w:spacing w:before="240" w:after="240"/></w:pPr><w:rPr><w:sz w:val="40"/></w:rPr></w:style>'
    '<w:style w:type="paragraph" w:customStyle="1" w:styleId="Speaker"><w:name w:val="Speaker"/>'
    '<w:basedOn w:val="Normal"/><w:pPr><w:keepNext/><w:spacing w:after="0"/></w:pPr><w:rPr><w:b/></w:rPr></w:style>'
    '<w:style w:type="character" w:customStyle="1" w:styleId="Time"><w:name w:val="Time"/>'
    '<w:rPr><w:color w:val="586372"/><w:sz w:val="18"/></w:rPr></w:style>'
)
FIXED_PARTS = {
    "[Content_Types].xml": (
        f'{_XML}<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Override PartName="/{BODY}" ContentType="{_CONTENT_TYPE}.document.main+xml"/>'
        f'<Override PartName="/word/styles.xml" ContentType="{_CONTENT_TYPE}.styles+xml"/></Types>'
    ),
    "_rels/.rels": _relationship("officeDocument", BODY),
    "word/_rels/document.xml.rels": _relationship("styles", "styles.xml"),
    "word/styles.xml": f"{_XML}<w:styles {_WORD}>{_STYLES}</w:styles>",
}
_TEXT = '<w:t xml:space="preserve">{}</w:t>'
TEMPLATES = {
    "body": f"{_XML}<w:document {_WORD}><w:body>{{}}</w:body></w:document>",
    "title": f'<w:p><w:pPr><w:pStyle w:val="Title"/></w:pPr><w:r>{_TEXT}</w:r></w:p>',
    "heading": (
        f'<w:p><w:pPr><w:pStyle w:val="Speaker"/></w:pPr><w:r>{_TEXT}</w:r>'
        f'<w:r><w:rPr><w:rStyle w:val="Time"/></w:rPr>{_TEXT}</w:r></w:p>'
    ),
    "paragraph": f"<w:p><w:r>{_TEXT}</w:r></w:p>",
}


class _Paragraph(NamedTuple):
    speaker: str
    start: Seconds | None
    words: list[str]


def document_of(results: Sequence[Utterance]) -> bytes:
    import zipfile

    meetings: dict[str | None, list[Utterance]] = {}
    for result in results:
        meetings.setdefault(result.meeting, []).append(result)
    body = "".join(xml for name, of_meeting in meetings.items() for xml in _meeting(name, of_meeting))
    written = io.BytesIO()
    with zipfile.ZipFile(written, "w") as archive:
        for name, xml in (FIXED_PARTS | {BODY: TEMPLATES["body"].format(body)}).items():
            archive.writestr(zipfile.ZipInfo(name), xml, zipfile.ZIP_DEFLATED)
    return written.getvalue()


def _meeting(name: str | None, results: list[Utterance]) -> Iterator[str]:
    if name:
        yield _filled("title", name)
    has_speakers = any(result.speaker for result in results)
    for speaker, start, words in _paragraphs(sorted(results, key=lambda result: result.start or 0.0)):
        label = speaker or UNKNOWN_SPEAKER if has_speakers else ""
        if start is not None:
            yield _filled("heading", label and f"{label} ", f"[{clock(start)}]")
        elif label:
            yield _filled("heading", f"{label}:", "")
        yield _filled("paragraph", " ".join(words))


def _paragraphs(results: Sequence[Utterance]) -> list[_Paragraph]:
    paragraphs: list[_Paragraph] = []
    letters, is_full = 0, True
    for result in results:
        speaker, words = " ".join(label_of(result).split()), (result.text or "").split()
        for word, start in zip(words, _word_starts(result, words), strict=True):
            if is_full or paragraphs[-1].speaker != speaker:
                paragraphs.append(_Paragraph(speaker, start, []))
                letters = 0
            paragraphs[-1].words.append(word)
            letters += len(word) + 1
            is_full = letters > (PARAGRAPH_LETTERS if ends_sentence(word) else MAX_PARAGRAPH_LETTERS)
    return paragraphs


def _word_starts(result: Utterance, words: list[str]) -> Sequence[Seconds | None]:
    if result.times and len(result.times) == len(words):
        return [start for start, _ in result.times]
    if result.start is None:
        return [None] * len(words)
    end = result.start if result.end is None else result.end
    return [start for start, _ in times_by_letters(words, result.start, end)]


def _filled(template: str, *texts: str) -> str:
    return TEMPLATES[template].format(*(html.escape(_NOT_IN_XML.sub("", text), quote=False) for text in texts))
