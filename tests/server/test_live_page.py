import asyncio
import shutil

import pytest

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_page_follows_meetings_and_keeps_text_as_text(served):
    browsing = pytest.importorskip("playwright.async_api")

    async def scenario(server):
        socket, problems = await server.connect("/stream?token=secret"), []

        async def say(meeting, speaker, start, text):
            await socket.send_json({"meeting": meeting, "speaker": speaker, "start": start, "end": 9, "text": text})
            await server.take(socket)

        async with browsing.async_playwright() as driver:
            browser = await driver.chromium.launch(executable_path=shutil.which("chromium"))
            page = await browser.new_page()
            page.on("pageerror", lambda error: problems.append(error))
            page.on("console", lambda message: problems.append(message.text))
            page.on("dialog", lambda dialog: problems.append(dialog.message))
            await page.goto(server.address + "/?token=secret")
            await browsing.expect(page.locator("#none")).to_be_visible()
            await say("sync", "Amy", 5, "Please ask Kowalsky about it.")
            await browsing.expect(page.locator("ins")).to_have_text("Kowalski")
            await browsing.expect(page.locator(".reason")).to_contain_text("was “Kowalsky” · sounds like a term")
            await say("sync", HOSTILE, 2, HOSTILE)
            await browsing.expect(page.locator(".speaker")).to_have_text([HOSTILE, "Amy"])
            await say(HOSTILE + "/#?", "Raj", 0, "elsewhere")
            await page.get_by_role("link", name=HOSTILE).click()
            await browsing.expect(page.locator(".words")).to_have_text(["elsewhere"])
            assert await page.locator("img").count() == 0 and not problems

    served(scenario, "secret", glossary=["Kowalski"])


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_page_keeps_its_text_when_the_server_restarts():
    browsing, aiohttp = pytest.importorskip("playwright.async_api"), pytest.importorskip("aiohttp")
    from rescorer.server.lifecycle import serving
    from rescorer.server.worker import ServedStream

    async def say(address, *texts):
        async with aiohttp.ClientSession() as session, session.ws_connect(f"{address}/stream?meeting=m") as socket:
            for text in texts:
                await socket.send_json({"text": text})
                await socket.receive()

    async def scenario():
        async with browsing.async_playwright() as driver:
            page = await (await driver.chromium.launch(executable_path=shutil.which("chromium"))).new_page()
            async with serving(ServedStream(), "127.0.0.1", 0, None) as address:
                await say(address, "before")
                await page.goto(address)
                await browsing.expect(page.locator(".words")).to_have_text(["before"])
            async with serving(ServedStream(), "127.0.0.1", int(address.rpartition(":")[2]), None):
                await say(address, "after", "and more")
                await browsing.expect(page.locator(".words")).to_have_text(["before", "after", "and more"])
                await browsing.expect(page.locator(".restart")).to_have_count(1)

    asyncio.run(scenario())
