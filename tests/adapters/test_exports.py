"""Transcripts as meeting tools and people write them."""

import io
import random
import zipfile
from html import escape

import pytest

import rescorer
from rescorer import ReadOptions, RescorerError
from rescorer.core import limits
from support import saved, texts

TURNS = [
    ("Zoë Park", 4, "Morning, is the café open?"),
    ("Luis de Mora", 9, "Not until 10:30"),
    ("Zoë Park", 75, "One thing: we need cups."),
    ("Luis de Mora", 81, "Okay"),
    ("Zoë Park", 3605, "10:45 then."),
]
# A turn each, with {m} as 1:15, {mm} as 01:15 and {h} as 00:01:15.
LAYOUTS = {
    "otter": "{name}  {m}  \n{text}\n",
    "otter, one space": "{name} {m}\n{text}\n",
    "teams": "\n{name}   {m}\n{text}",
    "teams on one line": "{name}   {m}{text}",
    "teams from the page": "{name}\n{m}\n{text}",
    "older teams": "{t}.0 --> {t}.900\n{name}\n{text}",
    "zoom": "[{name}] {h}\n{text}\n",
    "zoom, time first": "{h} {name}: {text}",
    "zoom chat": "{h}\t{name}:\t{text}",
    "rev": "{name} ({mm}):\n{text}\n",
    "rev on one line": "{name} ({mm}): {text}",
    "rev with a colon": "{name}: ({mm})\n{text}\n",
    "rev ai": "{name}    {h}    {text}",
    "brackets": "[{h}] {name}: {text}",
    "brackets after": "{name} [{h}]: {text}",
    "both in brackets": "[{h}] [{name}] {text}",
    "word": "{h} {name}\n{text}",
    "dash": "{m} - {name}\n{text}\n",
    "bar": "{name} | {mm}\n{text}\n",
    "markdown": "**{name}** *[{mm}]*: {text}\n",
    "a time above each label": "{h}\n{name}: {text}\n",
    "a range": "[{h}.000 --> {h}.900]  {name}: {text}",
}
HEADERS = [
    "",
    "Kitchen sync\n",
    "Kitchen sync 10:00\nTue, Apr 1, 2025 9:02AM • 1:00:10\n\nSPEAKERS\nZoë Park, Luis de Mora\n\n",
]


def laid_out(layout):
    blocks = []
    for name, time, text in TURNS:
        hours, minutes, seconds = time // 3600, time // 60 % 60, time % 60
        long = f"{hours}:{minutes:02d}:{seconds:02d}"
        m, mm = (long if hours else f"{minutes:0{width}d}:{seconds:02d}" for width in (1, 2))
        blocks.append(layout.format(name=name, text=text, m=m, mm=mm, h="0" + long, t=f"{hours}:{minutes}:{seconds}"))
    return "\n".join(blocks).replace("1:00:0510:45", "1:00:05 10:45") + "\n"


def turns(path, **options):
    return [(u.speaker, u.start, u.text) for u in rescorer.read(path, ReadOptions(**options))]


def word_document(body):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("word/document.xml", f'<w:document xmlns:w="urn:w"><w:body>{body}</w:body></w:document>')
    return data.getvalue()


def paragraph(text):
    runs = "<w:br/>".join(f"<w:t>{escape(line[:3])}</w:t><w:t>{escape(line[3:])}</w:t>" for line in text.split("\n"))
    return (
        f"<w:p><w:pPr><w:tabs><w:tab/></w:tabs></w:pPr><w:r>{runs}</w:r><w:del><w:delText>x</w:delText></w:del></w:p>"
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_its_names_times_and_words_however_it_is_saved(layout, tmp_path):
    for header in HEADERS:
        text = header + laid_out(LAYOUTS[layout])
        document = word_document("".join(map(paragraph, text.split("\n\n"))))
        for data in (text, text.replace("\n", "\r\n").encode("utf-16"), text.encode("cp1252"), document):
            assert turns(saved(tmp_path, "talk.txt", data)) == TURNS, header


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_damaged_export_gives_records_or_a_clear_error(layout, tmp_path):
    rng, text = random.Random(layout), laid_out(LAYOUTS[layout])
    for _ in range(40):
        data = bytearray(text.encode() if rng.random() < 0.7 else word_document(paragraph(text)))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 9, 999])] = rng.choice([b"", b"\n", b":", b"99:99", b"[", b"\t", b"\xff"])
        path = saved(tmp_path, "talk.txt", bytes(data))
        try:
            assert all(u.text is not None for u in rescorer.read(path))
        except RescorerError as error:
            assert str(error).startswith(str(path)) and "not a valid export" not in str(error)


def test_a_time_every_few_minutes_places_no_turn_and_is_no_word(tmp_path):
    lines = [f"**{name}:** {text}" for name, _, text in TURNS]
    text = "\n".join(
        ["# Sync - Transcript", "Attendees", *lines[:3], "### 00:05:00", *lines[3:], "Meeting ended after 00:06:12"]
    )
    assert turns(saved(tmp_path, "meet.md", text)) == [(name, None, text) for name, _, text in TURNS]


def test_turns_of_one_time_keep_their_order_and_midnight_passes(tmp_path):
    found = turns(saved(tmp_path, "a.txt", "23:59:58 Zed: one\n23:59:58 Amy: two\n00:00:03 Zed: three\n"))
    assert [text for _, _, text in found] == ["one", "two", "three"] and found[2][1] - found[0][1] == 5


def test_a_terminals_colours_are_no_words(tmp_path):
    assert turns(saved(tmp_path, "a.txt", "\x1b[1m[00:04] Amy:\x1b[0m \x1b[38;5;71mHi\x1b[0m\n")) == [("Amy", 4, "Hi")]


@pytest.mark.parametrize(
    "text",
    [
        "amy 0:03\none\n\nraj 0:07\ntwo\n\namy 0:12\nthree\n",
        "Amy 10:00 AM\none\n\nRaj 10:05 AM\ntwo\n\nAmy 10:05 AM\nthree\n",
        "[1.5] Amy: one\n[3.0 - 4.5] Raj: two\n[5.0] Amy: three\n",
        "1. Amy: one\n2. Raj: two\n3. Amy: three\n",
        "10:02:11 From Amy to Everyone:\n\tone\n10:02:15 From Raj to Everyone: two\n10:02:19 Amy: three",
        "Sync (2025-03-03 10:00 GMT) - Transcript\nAttendees\nAmy, Raj\nAmy: one\nRaj: two\nAmy: three\n",
    ],
)
def test_rarer_layouts(text, tmp_path):
    found = [(name.lower(), words) for name, _, words in turns(saved(tmp_path, "a.txt", text))]
    assert found == [("amy", "one"), ("raj", "two"), ("amy", "three")]


def test_older_teams_times_count_milliseconds(tmp_path):
    assert turns(saved(tmp_path, "a.txt", "0:0:4.80 --> 0:0:5.120\nAmy Oh\nHello.\n")) == [("Amy Oh", 4.08, "Hello.")]


def test_a_word_document_is_read_within_the_limits(tmp_path, monkeypatch):
    cells = [["Speaker", "Time", "Text"], ["Amy", "0:04", "Hello,\nall"]]
    rows = "".join("<w:tr>" + "".join(f"<w:tc>{paragraph(cell)}</w:tc>" for cell in row) + "</w:tr>" for row in cells)
    assert turns(saved(tmp_path, "a.docx", word_document(f"<w:tbl>{rows}</w:tbl>"))) == [("Amy", 4, "Hello, all")]
    monkeypatch.setattr(limits, "FREE_BYTES", 1 << 20)
    with pytest.raises(RescorerError, match="expands past the limit"):
        rescorer.read(saved(tmp_path, "a.docx", word_document(paragraph("a" * (4 << 20)))))


@pytest.mark.parametrize(
    "layout",
    [
        "{name}: {text}",
        "{name}:\n{text}\n",
        "**{name}**: {text}",
        "[{name}] {text}",
        "{name}\t{text}",
        "{name}\n{text}\n",
    ],
)
def test_names_without_times(layout, tmp_path):
    assert turns(saved(tmp_path, "a.txt", laid_out(layout))) == [(name, None, text) for name, _, text in TURNS]


def test_wrapped_turns_keep_their_speaker(tmp_path):
    text = "Amy: the first of\nthree lines and\nmy point is: none\nRaj Rao (he/him) | Acme North Ltd: two\nlines\n"
    assert [(name[:3], text) for name, _, text in turns(saved(tmp_path, "a.txt", text))] == [
        ("Amy", "the first of"),
        ("Amy", "three lines and"),
        ("Amy", "my point is: none"),
        ("Raj", "two"),
        ("Raj", "lines"),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Agenda\n10:00 Welcome\n10:15 Budget\n11:30 Close",
        "Date: Tuesday\nNote: bring cups\nWe met in the kitchen.\nIt was short.\nNobody came.",
        "we need about 3 4 days",
        "Q1 was good\n2nd half was not",
        "we meet at 10:30\nor maybe at 11:15\nfine",
        "Yes\nOkay\nYes\nRight\nOkay\nThanks",
        "Kubernetes\nAda Doe\nGrafana\nAda Doe",
        "that was funny (laughs)\nit was (laughs)",
        "well, text, you know\nname, rank, and so on",
        "it costs 1,200 now\nit was 3.5 before",
    ],
)
def test_prose_stays_as_it_is(text, tmp_path):
    assert turns(saved(tmp_path, "a.txt", text)) == [(None, None, line) for line in text.split("\n")]


ROWS = [["Zoë van Park", "0.5", "2.25", 'Well, "hello"; all'], ["Luis", "3", "4.5", "Hi"]]


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("header", ["speaker start end text", "Speaker_Name Start_Time End_Time Transcript"])
@pytest.mark.parametrize("title", ["", "Kitchen sync\n\n"])
def test_a_table_is_read_by_its_header(delimiter, header, title, tmp_path):
    rows = [[*(cell.replace(".", ",") if delimiter == ";" else cell for cell in row[:3]), row[3]] for row in ROWS]
    cells = [header.replace("_", "\0").split(), *([*row[:3], '"' + row[3].replace('"', '""') + '"'] for row in rows)]
    text = title + "".join(delimiter.join(row[::-1]).replace("\0", " ") + "\r\n" for row in cells) + delimiter * 3
    for name in ("a.csv", "a.txt"):
        found = rescorer.read(saved(tmp_path, name, text.encode("utf-8-sig")))
        assert [[u.speaker, f"{u.start:g}", f"{u.end:g}", u.text] for u in found] == ROWS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            'start\tend\ttext\n0\t1500\t"Open quote\n2000\t3000\tnext one"\n',
            [(0, 1.5, '"Open quote'), (2, 3, 'next one"')],
        ),
        ("speaker,start,end,text\nAmy,0,2,in seconds\nTotal,0,2,\n", [(0, 2, "in seconds")]),
        ("Start (ms),Duration (ms),Text\n10,20,brief\n", [(0.01, 0.03, "brief")]),
        ("from,to,text\n0:01:05,0:01:06.5,a clock, and a comma\n", [(65, 66.5, "a clock, and a comma")]),
        ("word,start,end\none,0.0,0.4\ntwo,0.4,0.9\nlater,5.0,5.5\n", [(0, 0.9, "one two"), (5, 5.5, "later")]),
        ("term,meaning\nrain gauge,measures rain\n", [(None, None, "rain gauge")]),
        ("| Time | Text |\n|---|---|\n| 0:05 | hi |\n", [(5, 5.3, "hi")]),
    ],
)
def test_the_units_and_kinds_of_tables(text, expected, tmp_path):
    assert [(u.start, u.end, u.text) for u in rescorer.read(saved(tmp_path, "a.csv", text))] == expected


def captions(*cues):
    return "WEBVTT\n\n" + "".join(
        f"00:{2 * i:02d}.000 --> 00:{2 * i + 2:02d}.000\n{cue}\n\n" for i, cue in enumerate(cues)
    )


@pytest.mark.parametrize(
    ("cues", "expected"),
    [
        (["one two", "one two\nthree", "three\nfour five", "four five\nsix"], ["one two", "three", "four five", "six"]),
        (["so", "so we", "so we go", "then", "then stop"], ["so", "we", "go", "then", "stop"]),
        (["<u>a</u> b c", "a <u>b</u> c", "a b <u>c</u>", "d"], ["a b c", "d"]),
        (["no", "no", "no", "yes"], ["no", "no", "no", "yes"]),
        (["first\n\nand more", "NOTE that too"], ["first and more", "NOTE that too"]),
    ],
)
def test_captions_give_each_word_once(cues, expected, tmp_path):
    assert texts(rescorer.read(saved(tmp_path, "a.vtt", captions(*cues)))) == expected


def test_a_name_in_captions_holds_until_the_next(tmp_path):
    found = turns(saved(tmp_path, "a.vtt", captions("Amy: one", "two", "Raj: three", "four", "Amy: five\nRaj: six")))
    assert [name for name, _, _ in found] == ["Amy", "Amy", "Raj", "Raj", "Amy", "Raj"]


@pytest.mark.parametrize(
    "times",
    [
        [(10, 12), (900, 14), (14, 16), (16, 18)],
        [(10, 12), (12, 1), (14, 16), (16, 18)],
        [(10, 12), (900, 902), (14, 16), (16, 18)],
        [(10, 12), (12, 14), (0, 2), (16, 18)],
        [(10, 12), (12, 14), (0, 2), (2, 4)],
    ],
)
def test_a_wrong_time_does_not_shuffle_subtitles(times, tmp_path, caplog):
    stamps = [" --> ".join(f"00:{time // 60:02d}:{time % 60:02d},000" for time in span) for span in times]
    found = rescorer.read(saved(tmp_path, "a.srt", "".join(f"{n}\n{s}\nline {n}\n\n" for n, s in enumerate(stamps))))
    assert texts(found) == [f"line {n}" for n in range(4)] and "run backwards" in caplog.text
    assert found[-1].end < 20
