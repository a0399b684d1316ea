"""Word documents are read as Word shows them, and given back in their own layout."""

import zipfile

import pytest
from msgspec.structs import replace

import rescorer

NAMESPACE = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
RELATIONSHIPS = '<Relationships><Relationship Type="http://example.org/officeDocument" Target="/{}"/></Relationships>'


def run(text, settings=""):
    return f'<w:r>{settings and f"<w:rPr>{settings}</w:rPr>"}<w:t xml:space="preserve">{text}</w:t></w:r>'


def paragraphs(*texts):
    return "".join(f"<w:p>{text if text.startswith('<') else run(text)}</w:p>" for text in texts)


def table(*rows):
    cells = ("".join(f"<w:tc>{paragraphs(text) if text else '<w:p/>'}</w:tc>" for text in row) for row in rows)
    grid = '<w:gridCol w:w="900"/>' * len(rows[0])
    return f"<w:tbl><w:tblGrid>{grid}</w:tblGrid>{''.join(f'<w:tr>{row}</w:tr>' for row in cells)}</w:tbl>"


def document(folder, body, part="word/document.xml"):
    with zipfile.ZipFile(path := folder / "a.docx", "w") as archive:
        archive.writestr("_rels/.rels", RELATIONSHIPS.format(part))
        archive.writestr(part, f"<w:document {NAMESPACE}><w:body>{body}</w:body></w:document>")
    return path


def turns(path):
    return [(u.speaker, u.text) for u in rescorer.read(path)]


def with_name_mended(path):
    results = [replace(u, text=u.text.replace("Novack", "Novak")) for u in rescorer.read(path)]
    rescorer.write(results, mended := path.with_name("b.docx"), "same", original=path)
    return mended


@pytest.mark.parametrize(
    "middle",
    [
        run("ask ") + run("Novack privately ", "<w:b/><w:vanish/>"),
        run("ask ", '<w:vanish w:val="0"/>'),
        run("a") + "<w:del><w:r><w:tab/><w:delText>gone</w:delText></w:r></w:del>" + f"<w:ins>{run('sk ')}</w:ins>",
        f"<w:r><w:ruby><w:rt>{run('aid')}</w:rt><w:rubyBase>{run('ask')}</w:rubyBase></w:ruby><w:ptab/></w:r>",
    ],
)
def test_only_what_word_shows_is_read_and_changed(middle, tmp_path):
    body = paragraphs(run("Ann: We ") + middle + run("Novack."), "Ben: Good.")
    path = document(tmp_path, body, "word/document22.xml")
    assert turns(path) == [("Ann", "We ask Novack."), ("Ben", "Good.")]
    assert turns(with_name_mended(path)) == [("Ann", "We ask Novak."), ("Ben", "Good.")]


def test_a_deleted_end_of_a_paragraph_joins_it_to_the_next(tmp_path):
    body = paragraphs("<w:pPr><w:rPr><w:del/></w:rPr></w:pPr>" + run("Ann: We ask "), "Novack.", "Ben: Good.")
    assert turns(with_name_mended(document(tmp_path, body))) == [("Ann", "We ask Novak."), ("Ben", "Good.")]


def test_meets_notes_are_left_out_and_left_alone(tmp_path):
    notes = ["📝 Notes", "Summary", *["Lease: We should ask Novack about it soon (00:00:05)."] * 30]
    transcript = [
        "📖 Transcript",
        "May 4, 2026",
        "Lease - Transcript",
        "00:00:00",
        "Ann Lee: We ask Novack.",
        "Ben Rao: Good.",
    ]
    mended = with_name_mended(document(tmp_path, paragraphs(*notes, *transcript)))
    assert turns(mended) == [("Ann Lee", "We ask Novak."), ("Ben Rao", "Good.")]
    assert zipfile.ZipFile(mended).read("word/document.xml").count(b"Novack") == 30


@pytest.mark.parametrize("speakers", [["Speaker", "Speaker 1", ""], None])
def test_new_speakers_go_into_a_tables_own_column_and_rows(speakers, tmp_path):
    rows = [["Start", "End", "Text"], ["0:00", "0:04", "Shall we start? Yes, go on."], ["0:05", "0:07", "Thank you."]]
    rows = [[*row, speaker] for row, speaker in zip(rows, speakers, strict=True)] if speakers else rows
    path = document(tmp_path, paragraphs("Minutes") + table(*rows))
    spans = (("Ann", 0, 2.1), ("Ben", 2.2, 4), ("Ann", 5, 7))
    results = rescorer.rescore(path, speakers=[{"speaker": s, "start": a, "end": b, "text": ""} for s, a, b in spans])
    rescorer.write(results, mended := tmp_path / "b.docx", "same", original=path)
    assert turns(mended) == [("Ann", "Shall we start?"), ("Ben", "Yes, go on."), ("Ann", "Thank you.")]
    body = zipfile.ZipFile(mended).read("word/document.xml").decode()
    assert (body.count("<w:gridCol"), body.count("<w:tr>"), body.count("<w:tc>")) == (4, 4, 16)
