"""The page's exports are what the command makes of its saved file, and other programs open them."""

import shutil
import subprocess
import zipfile

import pytest

import rescorer
from page import exported, page_of, saved, type_over, word

LONG = "The roof, which Dr. Rao saw in May, needs new tiles before the winter comes. Can we pay for that? " * 9
MARKUP = 'Use <b>bold</b> &amp; {\\an8} "quotes" --> $& {} here: now.'
SAID = [
    {"speaker": "Asha", "start": 0.5, "end": 70.25, "text": LONG},
    {"speaker": "R&D 李明", "start": 71, "end": 76, "text": f"{MARKUP} 我们今天讨论一下预算。"},
    {"speaker": "Asha", "start": 3700, "end": 3702, "text": "Good bye.", "times": [[3700.2, 3700.8], [3701, 3702]]},
]


def contents(path):
    if path.suffix != ".docx":
        return path.read_text()
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


@pytest.fixture
def page(opened, tmp_path):
    page = page_of(opened, tmp_path, [record | {"meeting": "Roof <review>"} for record in SAID], removal=False)
    word(page, "tiles", 2).dblclick()
    page.keyboard.type("grey slates\n")
    word(page, "before", 4).click()
    page.keyboard.press("/")
    type_over(page, "g", "Ben")
    return page


@pytest.mark.parametrize("suffix", ["txt", "srt", "vtt", "docx"])
def test_an_export_equals_the_commands(page, tmp_path, cli, suffix):
    assert cli("rescore", saved(page, tmp_path), "-o", path := tmp_path / f"command.{suffix}").code == 0
    assert contents(exported(page, tmp_path, suffix)) == contents(path)
    said = " ".join(u.text for u in rescorer.read(path))
    assert "new grey slates before" in said and MARKUP in said


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_libreoffice_opens_the_document(page, tmp_path):
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [
        "soffice",
        profile,
        "--headless",
        "--convert-to",
        "txt:Text (encoded):UTF8",
        "--outdir",
        tmp_path / "out",
    ]
    subprocess.run([*command, exported(page, tmp_path, "docx")], check=True, capture_output=True)
    shown = (tmp_path / "out/from the page.txt").read_text("utf-8-sig").splitlines()
    assert shown[:2] == ["Roof <review>", "Asha [0:00]"] and shown[-2:] == ["Asha [1:01:40]", "Good bye."]
    assert shown[-4:-2] == ["R&D 李明 [1:11]", SAID[1]["text"]]


def test_words_without_times_give_a_document_but_no_subtitles(opened, tmp_path):
    said = [("Asha", "Shall we start?"), ("Ben", "Yes, \x01please."), ("Asha", "Good.")]
    page = page_of(opened, tmp_path, [{"speaker": speaker, "text": text} for speaker, text in said])
    page.locator("#export").select_option("srt")
    assert "need times" in page.locator("#message").inner_text()
    back = rescorer.read(exported(page, tmp_path, "docx"))
    assert [(u.speaker, u.text) for u in back if u.speaker] == [(name, text.replace("\x01", "")) for name, text in said]
