"""Seeded random interleavings of senders, sources, ids and reconnects."""

import asyncio
import json
import random
from collections import Counter

import pytest

pytest.importorskip("aiohttp")


class Client:
    """Sends utterances, and after a reconnect sends again those that have no result."""

    def __init__(self, server, **query):
        self.server, self.query = server, query
        self.sent, self.results = [], []

    async def connect(self):
        self.socket = await self.server.connect("/stream", params=self.query)
        answered = {result["text"] for result in self.results}
        for event in self.sent:
            if event["text"] not in answered:
                await self.socket.send_json(event)
        await self.wait_until_taken()

    async def send(self, event):
        self.sent += [event] if "text" in event else []
        await self.socket.send_json(event)

    async def wait_until_taken(self):
        """The error of a bad message shows that all before it have been taken."""
        await self.socket.send_str("wait")
        while "error" not in (message := (await self.server.take(self.socket))[0]):
            self.results.append(message)

    async def reconnect(self):
        await self.socket.close()
        await self.connect()


def utterance(chance, speaker, number):
    """Every sender counts from 1, some ids repeat, and some are missing. The words are each utterance's own."""
    start = round(3 * number + chance.uniform(0, 2), 2)
    event = {"start": start, "end": round(start + chance.uniform(0.2, 6), 2), "text": f"{speaker}{number}"}
    return event | chance.choice([{"id": str(number)}, {"id": str(number)}, {"id": "same"}, {}])


@pytest.mark.parametrize("seed", range(8))
def test_every_main_utterance_gets_one_result_which_goes_to_its_sender(seed, served):
    chance = random.Random(seed)

    async def scenario(server):
        meetings = ["m", "n"]
        mains = [Client(server, meeting=name, speaker=who) for name in meetings for who in ("ann", "bob", "cy")]
        voters = [Client(server, meeting=name, source=source) for name in meetings for source in "xy"]
        for client in (*mains, *voters):
            await client.connect()
        for _ in range(120):
            client = chance.choice([*mains, *voters])
            draw = chance.random()
            if draw < 0.12:
                await client.reconnect()
            elif draw < 0.17:
                await client.send({"event": "end"})
            else:
                name = client.query["meeting"] + client.query.get("speaker", "voter")
                await client.send(utterance(chance, name, len(client.sent) + 1))
            if chance.random() < 0.5:
                await client.wait_until_taken()
            await asyncio.sleep(0.06 * (chance.random() < 0.05))  # Sometimes the latency runs out.
        for client in (*voters, *mains):
            await client.wait_until_taken()
        for client in mains:
            await client.send({"event": "end"})
            await client.wait_until_taken()
        for client in (*mains, *voters):
            await client.wait_until_taken()
        for client in mains:
            assert Counter(r["text"] for r in client.results) == Counter(event["text"] for event in client.sent)
        assert not any(client.results for client in voters) and all(client.sent for client in mains)
        for name in meetings:
            lines = (await (await server.get(f"/meetings/{name}")).text()).splitlines()
            sent = [event["text"] for client in mains if client.query["meeting"] == name for event in client.sent]
            assert sorted(json.loads(line)["text"] for line in lines) == sorted(sent)

    served(scenario, latency=0.05)


@pytest.mark.parametrize("connections", [1, 2])
def test_leakage_is_removed_only_between_connections(served, connections):
    said = "the samples arrive from the lab on thursday morning"

    async def scenario(server):
        clients = [Client(server) for _ in range(connections)]
        for client in clients:
            await client.connect()
        for client, speaker, delay in ((clients[0], "Ivo", 0.0), (clients[-1], "Noor", 0.1)):
            await client.send({"speaker": speaker, "start": 1 + delay, "end": 5 + delay, "text": said})
            await client.wait_until_taken()
        await clients[-1].send({"event": "end"})
        await clients[-1].wait_until_taken()
        assert clients[-1].results[-1]["text"] == (said if connections == 1 else "")

    served(scenario, latency=60)
