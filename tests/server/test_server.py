import asyncio
import json
import re
import signal
import subprocess
import sys

import pytest

import rescorer
from rescorer.core import limits
from rescorer.core.validation import encode
from support import ROOT, decoded, process, transcript

aiohttp = pytest.importorskip("aiohttp")
LISTS = decoded(transcript(60, 20))


def said(name, start, text="hello there", **more):
    return {"id": name, "meeting": "m", "start": start, "end": start + 1, "text": text, **more}


def ids(results):
    return [result["id"] for result in results]


async def is_silent(socket):
    try:
        return not await socket.receive(timeout=0.3)
    except TimeoutError:
        return True


def test_results_are_those_of_a_stream_and_go_to_their_senders(served, tuned):
    expected = [json.loads(encode(result)) for result in rescorer.rescore(LISTS, tuned, latency=600)]

    async def scenario(server):
        listener = await server.connect("/meetings/m60")
        senders = {name: await server.connect("/stream") for name in ("ann", "bob", "cy")}
        for utterance in LISTS:
            await senders[utterance.speaker].send_str(encode(utterance).decode())
            await senders[utterance.speaker].send_str("wait")  # its error shows that the utterance has been taken
            assert "error" in (await server.take(senders[utterance.speaker]))[0]
        await senders["ann"].send_json({"event": "end", "meeting": "m60"})
        for name, socket in senders.items():
            own = [result for result in expected if result["speaker"] == name]
            assert await server.take(socket, len(own)) == own and await is_silent(socket)
        heard = await server.take(listener, len(LISTS))
        assert [result.pop("position") for result in heard] == list(range(len(LISTS)))
        changes = [result.pop("changes") for result in heard]
        assert heard == expected and any(part["reason"] for own in changes for part in own)

    served(scenario, model=tuned, latency=600)


def test_clients_that_drop_and_return_lose_and_double_nothing(served):
    async def scenario(server):
        first = await server.connect("/stream")
        for event in (said("a", 0), said("b", 100)):
            await first.send_json(event)
        assert ids(await server.take(first)) == ["a"]
        await first.close()
        second = await server.connect("/stream")
        for event in (said("a", 0), said("b", 100), said("a", 200, "other words"), {"event": "end", "meeting": "m"}):
            await second.send_json(event)
        assert ids(await server.take(second, 3)) == ["a", "b", "a"]
        listener = await server.connect("/meetings/m?from=1")
        assert ids(await server.take(listener, 2)) == ["b", "a"] and await is_silent(listener)
        assert ids(map(json.loads, (await (await server.get("/meetings/m")).text()).splitlines())) == ["a", "b", "a"]
        assert [(await server.get(f"/meetings/{path}")).status for path in ("m?from=4", "m?from=x", "no")] == [
            400,
            400,
            404,
        ]

    served(scenario, latency=60)


WORDS = [{"word": "good", "start": 1, "end": 1.5}, {"word": "day", "start": 1.5, "end": 1.8}]
NATIVE = {
    "vosk": [{"text": ""}, {"partial": "good"}, {"text": "good day", "result": WORDS}, {"text": ""}],
    "deepgram": [
        {"type": "SpeechStarted", "channel": [0]},
        {
            "type": "Results",
            "is_final": False,
            "channel": {"alternatives": [{"transcript": "good", "words": WORDS[:1]}]},
        },
        {
            "type": "Results",
            "is_final": True,
            "channel": {"alternatives": [{"transcript": "good day", "words": WORDS}]},
        },
        {"type": "Results", "is_final": True, "channel": {"alternatives": [{"transcript": "", "words": []}]}},
    ],
    "sherpa-onnx": [
        {"text": " good", "tokens": [" good"], "timestamps": [0], "start_time": 1, "segment": 0},
        {"text": " good day", "tokens": [" good", " day"], "timestamps": [0, 0.5], "start_time": 1, "segment": 0},
        {"text": "", "tokens": [], "timestamps": [], "start_time": 3, "segment": 1},
    ],
}


@pytest.mark.parametrize("name", NATIVE)
def test_a_recognisers_own_messages(name, served):
    async def scenario(server):
        socket = await server.connect(
            "/stream", params={"meeting": "a/b ü", "speaker": "Amy", "source": name, "offset": 60}
        )
        for message in NATIVE[name]:
            await socket.send_json(message)
        (result,) = await server.take(socket)
        assert [result[key] for key in ("meeting", "speaker", "source", "text")] == ["a/b ü", "Amy", name, "good day"]
        assert [start for start, _ in result["times"]] == [61, 61.5] and await is_silent(socket)
        assert ids(await server.take(await server.connect("/meetings/a%2Fb%20%C3%BC"))) == [result["id"]]

    served(scenario, main=name)


def test_another_recogniser_votes_and_gets_nothing(served):
    async def scenario(server):
        others = [await server.connect(f"/stream?source={name}") for name in "xy"]
        for socket in others:
            await socket.send_json(said("u", 0, "we should check the roof"))
        assert all([await is_silent(socket) for socket in others])
        main = await server.connect("/stream?source=main")
        await main.send_json(said("u", 0, "we should czech the roof"))
        assert (await server.take(main))[0]["text"] == "we should check the roof" and await is_silent(others[0])

    served(scenario, main="main")


def test_a_bad_message_gets_an_error_and_the_connection_goes_on(served):
    bad = ["{oops", "[1]", '{"colour": 1}', '{"text": 1}', '{"partial": "a", "partial_result": [{}]}']
    bad.append(json.dumps(said("long", 0, meeting="m" * 999)))

    async def scenario(server):
        socket = await server.connect("/stream")
        for message in bad:
            await socket.send_str(message)
        await socket.send_bytes(json.dumps(said("good", 0)).encode())
        *errors, result = await server.take(socket, len(bad) + 1)
        assert all(error.keys() == {"error"} for error in errors) and result["id"] == "good"
        assert [own["name"] for own in await (await server.get("/meetings")).json()] == ["m"]

    served(scenario)


def test_clients_that_never_read_stall_nobody(served):
    async def scenario(server):
        deaf_listener, deaf_sender = await server.connect("/meetings/m"), await server.connect("/stream")
        listener = await server.connect("/meetings/m")
        reading = asyncio.create_task(server.take(listener, 200))
        for n in range(200):
            await deaf_sender.send_json(said(f"u{n}", n, padding="x" * 100_000))
        assert ids(await reading) == [f"u{n}" for n in range(200)]
        assert (
            ids(await server.take(deaf_listener, 200))
            == ids(await server.take(deaf_sender, 200))
            == ids(reading.result())
        )

    served(scenario)


def test_the_limits(served, monkeypatch):
    for name, value in {
        "MAX_CONNECTIONS": 2,
        "MAX_MESSAGE_BYTES": 1000,
        "BURST_MESSAGES": 1,
        "MESSAGES_PER_SECOND": 0.01,
    }.items():
        monkeypatch.setattr(limits, name, value)

    async def scenario(server):
        large, quick = await server.connect("/stream"), await server.connect("/stream")
        with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
            await server.connect("/stream")
        await large.send_json(said("u", 0, "word " * 300))
        assert (await large.receive()).data == aiohttp.WSCloseCode.MESSAGE_TOO_BIG
        for n in range(2):
            await quick.send_json({"id": n, "text": "hello"})
        assert ids(await server.take(quick)) == ["0"] and await is_silent(quick)

    served(scenario)


def test_an_idle_meeting_is_stored_and_then_forgotten(served, monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "IDLE_SECONDS", 0.3)
    monkeypatch.setattr(limits, "KEPT_SECONDS", 0.6)

    async def scenario(server):
        await (socket := await server.connect("/stream")).send_json(said("u", 0))
        assert ids(await server.take(socket)) == ["u"]
        while await (await server.get("/meetings")).json():
            await asyncio.sleep(0.1)
        assert rescorer.Memory(tmp_path).describe()["meetings"][0]["words"] == 2

    served(scenario, memory=tmp_path, latency=1000)


@pytest.mark.parametrize(
    ("token", "query", "headers", "status"),
    [
        (None, "", {}, 200),
        (None, "", {"Host": "localhost:1"}, 200),
        (None, "", {"Host": "[::1]:1", "Origin": "http://[::1]:1"}, 200),
        (None, "", {"Host": "other.example"}, 403),
        (None, "", {"Host": "127.0.0.1.example", "Origin": "http://127.0.0.1.example"}, 403),
        (None, "", {"Origin": "http://other.example"}, 403),
        (None, "", {"Origin": "http://127.0.0.1:1"}, 403),
        (None, "", {"Origin": "null"}, 403),
        ("sésame", "", {}, 401),
        ("sésame", "?token=sesame", {}, 401),
        ("sésame", "?token=sésame", {"Host": "other.example"}, 200),
        ("secret", "", {"Authorization": "Bearer secret"}, 200),
        ("secret", "?token=secret", {"Origin": "http://other.example"}, 403),
    ],
)
def test_who_may_connect(token, query, headers, status, served):
    async def scenario(server):
        assert [(await server.get(path + query, headers=headers)).status for path in ("/", "/meetings")] == [status] * 2
        assert (await server.get("/health")).status == 200
        for path in ("/stream", "/meetings/m"):
            try:
                await (await server.connect(path + query, headers=headers)).close()
                assert status == 200
            except aiohttp.WSServerHandshakeError as error:
                assert error.status == status

    served(scenario, token)


def test_beyond_loopback_it_needs_a_token(cli, monkeypatch):
    monkeypatch.delenv("RESCORER_TOKEN", raising=False)
    monkeypatch.setattr(asyncio, "run", lambda _: pytest.fail("it would have listened"))
    done = cli("serve", "--host", "0.0.0.0")
    assert done.code == 1 and "give --token" in done.err[0]


def test_the_command_serves_the_example_and_flushes_on_sigterm(tmp_path):
    rescorer.write([{"speaker": "Amy", "text": "from the example"}], path := tmp_path / "in.jsonl")

    async def until_stopped(child, address):
        async with aiohttp.ClientSession(address) as session:
            sender, listener = await session.ws_connect("/stream"), await session.ws_connect("/meetings/m")
            await sender.send_json(said("pending", 0))
            child.send_signal(signal.SIGTERM)
            return [[message.json()["id"] async for message in socket] for socket in (sender, listener)]

    with process("serve", "--port", 0, "--latency", 1000, "--memory", tmp_path / "memory") as child:
        try:
            address = next(match[0] for line in child.stderr if (match := re.search(r"http://\S+", line.decode())))
            client = [sys.executable, ROOT / "examples/send_to_server.py", path, address + "/stream"]
            assert subprocess.run(client, capture_output=True, timeout=120).stdout == b"Amy: from the example\n"
            assert asyncio.run(until_stopped(child, address)) == [["pending"], ["pending"]]
            assert child.wait(120) == 0 and child.stderr.read().count(b"error") == 0
        finally:
            child.kill()
    assert [own["name"] for own in rescorer.Memory(tmp_path / "memory").describe()["meetings"]] == ["in", "m"]


def test_an_utterance_that_is_cut_at_a_change_of_speaker_gives_its_sender_every_part(served):
    both = said("a", 0, "Shall we start now? Yes, please go ahead.", end=4)
    turns = [{"event": "speaker", "meeting": "m", "speaker": name, "time": at} for name, at in (("Ada", 0), ("Bo", 2))]

    async def scenario(server):
        sender = await server.connect("/stream")
        for event in (*turns, both, {"event": "end", "meeting": "m"}, both):
            await sender.send_json(event)
        assert [(r["id"], r["speaker"]) for r in await server.take(sender, 4)] == [("a.1", "Ada"), ("a.2", "Bo")] * 2

    served(scenario)
