"""Time what a user gets for a long meeting: opening its proofreading page, and its own file given back."""

import json
import shutil
import tempfile
import time
from pathlib import Path
from statistics import median

from msgspec.structs import replace

import rescorer
from bench import Bench, row, table
from long_meetings import long_meeting

PAGE_HOURS, FILE_HOURS, RUNS = 3, (1, 3, 9), 3
AFTER_PAINT = "new Promise(done => requestAnimationFrame(() => setTimeout(() => done(performance.now() / 1000))))"


def opening_page(bench: Bench) -> None:
    from playwright.sync_api import sync_playwright

    main, other = long_meeting(bench, ["whisper", "amazon"], PAGE_HOURS)
    table(f"The page of {PAGE_HOURS} hours, in headless Chromium", "Words", "Seconds until it shows")
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        rescorer.report(main, path := Path(scratch) / "page.html", also=[other])
        browser, seconds = driver.chromium.launch(executable_path=shutil.which("chromium")), []
        for _ in range(RUNS):
            page = browser.new_page()
            page.goto(path.as_uri())
            seconds.append(page.evaluate(AFTER_PAINT))
        row(sum(len(u.text.split()) for u in rescorer.read(main)), median(seconds))


def giving_back(bench: Bench) -> None:
    """Change a word in every twentieth segment of Whisper's JSON."""
    table("--to same", "Hours", "Processor seconds", "For an hour")
    for hours in FILE_HOURS:
        records = rescorer.read(long_meeting(bench, ["whisper"], hours))
        segments = [{"start": u.start, "end": u.end, "text": f" {u.text}"} for u in records]
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / "long.json"
            path.write_text(json.dumps({"text": "".join(item["text"] for item in segments), "segments": segments}))
            results = [u if at % 20 else replace(u, text=f"Well, {u.text}") for at, u in enumerate(rescorer.read(path))]
            started = time.process_time()
            rescorer.write(results, Path(scratch) / "back.json", "same", original=path)
            seconds = time.process_time() - started
        row(hours, seconds, seconds / hours)
