"""Measure `rescorer serve` on loopback, under many meetings at real time, while clients drop and return."""

import asyncio
import gc
import random
import re
import signal
import subprocess
import time
from bisect import bisect_right
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

import aiohttp
import numpy as np
from msgspec.structs import replace

from bench import Bench, row, table
from rescorer import Utterance
from rescorer.core import limits
from rescorer.core.validation import encode
from speed import OURS, resident_megabytes

MEETINGS, SPEAKERS, SECONDS = 50, 4, 300
# A connection lasts this long on average, and its client then stays away for this many seconds.
SECONDS_PER_DROP, AWAY = 60.0, 1.0


@dataclass
class Meeting:
    name: str
    lists: list[Utterance]  # In order of end, on a clock that starts with the run.
    sent: dict[str, float] = field(default_factory=dict)
    answered: dict[str, float] = field(default_factory=dict)
    disturbed: set[str] = field(default_factory=set)  # The sender of these was away at some time before the answer.
    heard: Counter[str] = field(default_factory=Counter)
    doubled: int = 0

    def delays(self) -> list[float]:
        """Return each result's delay.

        It is due when an event shows the clock `latency` past its end, or after so long.
        """
        order = sorted(self.lists, key=lambda u: self.sent[u.id])
        times, clocks = [self.sent[u.id] for u in order], np.maximum.accumulate([u.end for u in order]).tolist()
        found = []
        for place, utterance in enumerate(order):
            last = place
            while (
                clocks[last] < utterance.end + limits.LATENCY
                and bisect_right(times, times[last] + limits.LATENCY) > last + 1
            ):
                last += 1
            due = times[last] + limits.LATENCY * (clocks[last] < utterance.end + limits.LATENCY)
            found += [self.answered[utterance.id] - due] * (utterance.id not in self.disturbed)
        return found


def _meetings(bench: Bench) -> list[Meeting]:
    """Make meetings from different parts of the test meetings, with their speakers dealt to four channels."""
    recorded, rng, found = bench.meetings("respoken/test/nbest"), random.Random(0), []
    for number in range(MEETINGS):
        whole = recorded[number % len(recorded)]
        first = rng.uniform(whole[0].start, whole[-1].end - SECONDS)
        speakers = list(dict.fromkeys(u.speaker for u in whole))
        lists = [
            replace(
                u,
                meeting=f"m{number}",
                speaker=f"s{speakers.index(u.speaker) % SPEAKERS}",
                start=u.start - first,
                end=u.end - first,
                hypotheses=[replace(h, times=[(a - first, b - first) for a, b in h.times or ()]) for h in u.hypotheses],
            )
            for u in whole
            if first <= u.start and u.end <= first + SECONDS
        ]
        found.append(Meeting(f"m{number}", lists))
    return found


async def _speak(session: aiohttp.ClientSession, meeting: Meeting, speaker: str, began: float) -> None:
    own = [(u.id, u.end, encode(u).decode()) for u in meeting.lists if u.speaker == speaker]
    rng = random.Random(meeting.name + speaker)

    async def send(socket: aiohttp.ClientWebSocketResponse) -> None:
        for name, end, message in own:
            if name not in meeting.answered:
                await asyncio.sleep(began + end - time.monotonic())
                meeting.sent.setdefault(name, time.monotonic())
                await socket.send_str(message)

    while any(name not in meeting.answered for name, _, _ in own):
        async with session.ws_connect("/stream") as socket:
            sending = asyncio.create_task(send(socket))
            with suppress(TimeoutError):
                async with asyncio.timeout(rng.expovariate(1 / SECONDS_PER_DROP)):
                    while any(name not in meeting.answered for name, _, _ in own):
                        name = (await socket.receive_json())["id"]
                        meeting.doubled += name in meeting.answered
                        meeting.answered[name] = time.monotonic()
            sending.cancel()
        meeting.disturbed |= {name for name, _, _ in own if name in meeting.sent and name not in meeting.answered}
        await asyncio.sleep(AWAY)


async def _listen(session: aiohttp.ClientSession, meeting: Meeting) -> None:
    rng = random.Random(meeting.name)
    while (position := meeting.heard.total()) < len(meeting.lists):
        async with session.ws_connect(f"/meetings/{meeting.name}?from={position}") as socket:
            with suppress(TimeoutError):
                async with asyncio.timeout(rng.expovariate(1 / SECONDS_PER_DROP)):
                    while meeting.heard.total() < len(meeting.lists):
                        meeting.heard[(await socket.receive_json())["id"]] += 1
        await asyncio.sleep(AWAY)


async def _run(address: str, meetings: list[Meeting], server: int) -> list[float]:
    """Run the clients, and return the server's megabytes at each minute."""
    async with aiohttp.ClientSession(address, connector=aiohttp.TCPConnector(limit=0)) as session:
        began = time.monotonic() + 2
        clients = [_listen(session, meeting) for meeting in meetings]
        clients += [_speak(session, meeting, f"s{n}", began) for meeting in meetings for n in range(SPEAKERS)]
        running, sizes = asyncio.gather(*clients), []
        for _ in range(SECONDS // 60):
            await asyncio.sleep(60)
            sizes.append(resident_megabytes(server))
        await asyncio.wait_for(running, 60)
    return sizes


def many_meetings(bench: Bench) -> None:
    meetings = _meetings(bench)
    gc.freeze()  # The clients' own pauses would count against the server.
    command = [*OURS, "serve", "--port", "0", "--model", str(bench.tuned("respoken"))]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = next(match[0] for line in server.stderr if (match := re.search(r"http://\S+", line)))
            sizes = asyncio.run(_run(address, meetings, server.pid))
        finally:
            server.send_signal(signal.SIGTERM)
            server.communicate()
    delays = 1000 * np.array([delay for meeting in meetings for delay in meeting.delays()])
    lost = sum(u.id not in meeting.answered or not meeting.heard[u.id] for meeting in meetings for u in meeting.lists)
    doubled = sum(meeting.doubled + meeting.heard.total() - len(meeting.heard) for meeting in meetings)
    title = f"{MEETINGS} meetings of {SPEAKERS} speakers for {SECONDS} s"
    table(title, "Utterances", "Sent again", "Lost", "Doubled", "Median, ms", "99th percentile, ms", "MB, each minute")
    counts = sum(len(meeting.lists) for meeting in meetings), sum(len(meeting.disturbed) for meeting in meetings)
    row(*counts, lost, doubled, *np.percentile(delays, [50, 99]).tolist(), ", ".join(f"{size:.0f}" for size in sizes))
