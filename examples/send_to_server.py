"""Send a recogniser's output to `rescorer serve`, and print the results. It survives a dropped connection.

Usage: python send_to_server.py FILE [ws://127.0.0.1:8765/stream]      (needs the extra `serve`)
"""

import asyncio
import sys

import aiohttp
import msgspec

import rescorer

ATTEMPTS = 5


async def send(utterances: list[rescorer.Utterance], address: str) -> None:
    unanswered = {(u.meeting, u.id): u for u in utterances}
    async with aiohttp.ClientSession() as session:
        for _ in range(ATTEMPTS):
            try:
                async with session.ws_connect(address) as socket:
                    for utterance in list(unanswered.values()):  # An utterance that is sent twice counts once.
                        fields = msgspec.to_builtins(utterance)
                        await socket.send_json(fields.pop("extra", {}) | fields)
                    while unanswered and (message := await socket.receive()).type == aiohttp.WSMsgType.TEXT:
                        result = message.json()
                        if "error" in result:
                            sys.exit(result["error"])
                        del unanswered[result["meeting"], result["id"]]
                        print(f"{result.get('speaker', 'unknown')}: {result['text']}")
            except aiohttp.ClientError as error:
                print(error, file=sys.stderr)
            if not unanswered:
                return
            await asyncio.sleep(1)
    sys.exit(f"{len(unanswered)} utterances got no result")


if __name__ == "__main__":
    asyncio.run(send(rescorer.read(sys.argv[1]), sys.argv[2] if len(sys.argv) > 2 else "ws://127.0.0.1:8765/stream"))
