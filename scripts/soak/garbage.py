"""Malformed, cut-off and oversized messages for each of our protocols."""

import socket
import struct
import subprocess
from contextlib import suppress
from random import Random

from scripts.soak.peers import HOST

_HUGE = 5_000_000


def opcua(random: Random) -> list[bytes]:
    def frame(kind: bytes, body: bytes, size: int | None = None) -> bytes:
        return kind + struct.pack("<I", 8 + len(body) if size is None else size) + body

    hello = frame(b"HELF", struct.pack("<5Ii", 0, 65535, 65535, 0, 0, -1))
    policy = b"http://opcfoundation.org/UA/SecurityPolicy#None"
    opening = struct.pack("<Ii", 0, len(policy)) + policy + struct.pack("<iiII", -1, -1, 1, 1)
    return [
        frame(b"HELF", b"", 2**32 - 1),
        frame(b"HELF", b"", 0),
        frame(b"HELF", struct.pack("<5Ii", 0, 1, 1, 1, 1, 2**31 - 1)),
        hello + hello,
        hello + frame(b"OPNF", random.randbytes(200)),
        hello + frame(b"OPNF", opening + b"\x01\x00\xbe\x01" + random.randbytes(60)),
        hello + frame(b"MSGF", random.randbytes(100)),
        hello + frame(b"MSGC", bytes(60_000)) * 80,
        hello + frame(b"MSGF", bytes(_HUGE)),
    ]


def modbus(random: Random) -> list[bytes]:
    def frame(pdu: bytes, size: int | None = None, protocol: int = 0) -> bytes:
        return struct.pack(">HHHB", 1, protocol, len(pdu) + 1 if size is None else size, 1) + pdu

    read = struct.pack(">BHH", 4, 0, 2)
    return [
        frame(b"", 0),
        frame(read, 65535),
        frame(read, protocol=7),
        frame(struct.pack(">BHH", 3, 65535, 65535)),
        frame(struct.pack(">BHHB", 16, 2, 2, 200) + b"\x01"),
        frame(struct.pack(">BHHBf", 16, 2, 2, 4, float("nan"))),
        frame(bytes([random.randrange(24, 256)]) + random.randbytes(40)),
        frame(read) * 2000,
    ]


def http(random: Random) -> list[bytes]:
    def request(line: str, body: bytes = b"", headers: str = "") -> bytes:
        headers = headers or f"Content-Length: {len(body)}\r\n"
        return f"{line} HTTP/1.1\r\nHost: {HOST}\r\n{headers}\r\n".encode() + body

    put = "PUT /api/tags/TIC.Setpoint"
    upgrade = (
        "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
        f"Sec-WebSocket-Key: {'A' * 22}==\r\n"
    )
    return [
        request(f"GET /{'x' * 200_000}"),
        request("GET /metrics", headers="A: b\r\n" * 50_000),
        request("GET /%00%ff"),
        request(put, b"[" * 100_000),
        request(put, b'{"value": NaN}'),
        request(put, random.randbytes(100)),
        request(put, bytes(_HUGE)),
        request(put, b"{", "Content-Length: 1000\r\n"),
        request(put, b"zz\r\n", "Transfer-Encoding: chunked\r\n"),
        request("GET /api/stream", random.randbytes(100), upgrade),
        request("GET /api/stream", b"\x81\xff" + b"\x7f" * 12, upgrade),
    ]


def send(port: int, messages: list[bytes], random: Random) -> tuple[int, list[socket.socket]]:
    """Each whole and each cut off, on connections of their own. Those cut off are left open."""
    messages, lingering = [*messages, random.randbytes(1000), random.randbytes(_HUGE)], []
    for message in messages:
        with suppress(OSError), socket.create_connection((HOST, port), 1.0) as connection:
            connection.sendall(message)
            connection.settimeout(0.05)
            connection.recv(1)
        with suppress(OSError):
            lingering.append(socket.create_connection((HOST, port), 1.0))
            lingering[-1].sendall(message[: random.randrange(min(len(message), 100))])
    return 2 * len(messages), lingering


def publish(port: int, random: Random) -> int:
    payloads = [
        b"{",
        b"NaN",
        b"1e999",
        b"[" * 900,
        random.randbytes(50),
        bytes(2000),
        bytes(500_000),
    ]
    messages = [("TIC.Setpoint", each) for each in payloads] + [("No.Such/Tag", b"1")]
    for tag, payload in messages:
        line = ["mosquitto_pub", "-h", HOST, "-p", str(port), "-t", f"twin/set/{tag}", "-s"]
        subprocess.run(line, input=payload, check=True, timeout=30)
    return len(messages)
