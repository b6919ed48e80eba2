"""The soak's clients and its OPC UA device: `python -m scripts.soak.peers KIND PORT BEGAN`.

A client listens to the plant, writes values that never repeat, and prints each that was accepted.
"""

import asyncio
import json
import logging
import struct
import sys
import time
from contextlib import suppress

HOST = "127.0.0.1"
# Each client's tag does no harm in auto. With its lowest value.
TAG_OF = {
    "opcua": ("Fault.TopSensorLag", 0),
    "modbus": ("TIC.ManualOutput", 0),
    "mqtt": ("Fault.BottomSensorLag", 0),
    "http": ("Sim.PauseAt", 900_000_000),
}
_PAUSE_S, _PATIENCE_S = 0.3, 2.0


def next_value(kind: str, began: float) -> float:
    """With few enough digits for Modbus's float32."""
    return round(TAG_OF[kind][1] + (time.time() - began) / 100, 3)


def accepted(value: float, read_back: float) -> None:
    print(f"accepted {value!r} {round(read_back, 3)!r}", flush=True)


async def opcua(port: int, began: float) -> None:
    from asyncua import Client

    class Listener:
        def datachange_notification(self, *_: object) -> None:
            pass

    async with Client(f"opc.tcp://{HOST}:{port}/", timeout=_PATIENCE_S) as client:
        subscription = await client.create_subscription(100, Listener())
        await subscription.subscribe_data_change(
            await client.get_node("ns=2;s=Reactor").get_variables()
        )
        node = client.get_node(f"ns=2;s={TAG_OF['opcua'][0]}")
        while True:
            await node.write_value(value := next_value("opcua", began))
            accepted(value, await node.read_value())
            await asyncio.sleep(_PAUSE_S)


async def modbus(port: int, began: float) -> None:
    register = 16  # its tag's, which never moves
    reader, writer = await asyncio.open_connection(HOST, port)

    async def ask(pdu: bytes) -> bytes:
        writer.write(struct.pack(">HHHB", 1, 0, len(pdu) + 1, 1) + pdu)
        return await reader.readexactly((await reader.readexactly(7))[5] - 1)

    try:
        while True:
            value = next_value("modbus", began)
            if (await ask(struct.pack(">BHHBf", 16, register, 2, 4, value)))[0] == 16:
                accepted(
                    value,
                    *struct.unpack(">f", (await ask(struct.pack(">BHH", 3, register, 2)))[2:]),
                )
            await asyncio.sleep(_PAUSE_S)
    finally:
        writer.close()


async def mqtt(port: int, began: float) -> None:
    from aiomqtt import Client

    async with Client(HOST, port, timeout=_PATIENCE_S) as client:
        await client.subscribe("twin/reply")
        while True:
            value = next_value("mqtt", began)
            await client.publish(
                f"twin/set/{TAG_OF['mqtt'][0]}", json.dumps({"value": value, "id": "soak"})
            )
            async with asyncio.timeout(_PATIENCE_S):
                async for message in client.messages:
                    if (reply := json.loads(message.payload)).get("id") == "soak" and reply["ok"]:
                        accepted(reply["value"], reply["value"])  # its reply holds what was set
                        break
            await asyncio.sleep(_PAUSE_S)


async def http(port: int, began: float) -> None:
    from http.client import HTTPConnection

    from websockets.asyncio.client import connect

    api, name = HTTPConnection(HOST, port, timeout=_PATIENCE_S), TAG_OF["http"][0]

    def ask(method: str, path: str, body: object = None) -> tuple[int, bytes]:
        api.request(method, f"/api/{path}", body and json.dumps(body))
        return (response := api.getresponse()).status, response.read()

    async with connect(f"ws://{HOST}:{port}/api/stream", proxy=None) as stream:
        await stream.send('{"token": ""}')
        while True:
            value = next_value("http", began)
            if ask("PUT", f"tags/{name}", {"value": value})[0] == 200:
                accepted(value, json.loads(ask("GET", "tags")[1])["values"][name])
            ask("GET", "trends")
            with suppress(TimeoutError):
                async with asyncio.timeout(_PAUSE_S):
                    while True:
                        await stream.recv()


async def device(port: int, _: float) -> None:
    from asyncua import Server

    server = Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://{HOST}:{port}/")
    await (await server.nodes.objects.add_variable("ns=1;s=PV", "PV", 0.0)).set_writable()
    async with server:
        await asyncio.Event().wait()


async def main(kind: str, port: str, began: str) -> None:
    logging.disable()
    while True:
        with suppress(Exception):  # whatever a lost peer raises
            await globals()[kind](int(port), float(began))
        await asyncio.sleep(_PAUSE_S)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
