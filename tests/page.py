"""Drive the proofreading page as a reader does."""

import wave

import rescorer

MONDAY = [
    ("Asha", "Good morning, and thanks for coming to the review of the northern warehouse."),
    ("Ben", "I spoke with Trevanion about the lease on the loading dock."),
    ("Asha", "We will not renew it for 15 months unless the price comes down."),
    ("Ben", "Then I will send Trevanion's office the numbers this afternoon."),
    ("Asha", "Please also ask Marchetto whether the forklift has been repaired."),
]
MISHEARD = {"with Trevanion": "with Trevannyon", "15 months": "50 months"}


def subtitles(lines):
    cues = (
        f"cue-{number}\n00:{5 * number:02}.000 --> 00:{5 * number + 4:02}.500 align:start\n<v {speaker}>{text}\n"
        for number, (speaker, text) in enumerate(lines)
    )
    return "WEBVTT\n\n" + "\n".join(cues)


def write_silence(path, seconds):
    with wave.open(str(path), "wb") as audio:
        audio.setparams((1, 2, 8000, 0, "NONE", ""))
        audio.writeframes(bytes(2 * 8000 * seconds))
    return path


def page_of(opened, folder, records, **choices):
    rescorer.report(records, folder / "page.html", **choices)
    return opened(folder / "page.html")


def word(page, text, nth=0):
    return page.locator("#transcript").get_by_text(text, exact=True).nth(nth)


def lines(page):
    """Give each line's speaker and words."""
    rows = page.locator(".turn").evaluate_all("rows => rows.map(row => [...row.children].map(c => c.textContent))")
    return [(speaker, " ".join(text.split())) for _, speaker, text in rows]


def exported(page, folder, suffix):
    with page.expect_download() as download:
        page.locator("#export").select_option(suffix)
    download.value.save_as(path := folder / f"from the page.{suffix}")
    return path


def go_to(page, words):
    for _ in range(page.locator(".turn mark").count()):
        if words in page.locator("#question b").inner_text():
            return
        page.keyboard.press("j")
    raise AssertionError(f"no doubt holds {words}")


def type_over(page, key, text):
    page.keyboard.press(key)
    page.keyboard.type(text)
    page.keyboard.press("Enter")


def saved(page, folder):
    with page.expect_download() as download:
        page.keyboard.press("s")
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path
