"""The OPC UA link: serves the latest frame, and tells subscribers of changes."""

import socket
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from typing import Self

from asyncua import ua

from plc.common.address import NAMESPACE_URI, Port
from plc.common.client import node_id
from twin.links.opcua import address_space
from twin.links.opcua.internals import GuardedServer, LiveValue
from twin.links.opcua.requests import Requests
from twin.plant.tags import TAGS, Tag, Value
from twin.runtime.commands import Commands
from twin.runtime.frame import Frames

_NAME = "ebullated-twin"


class OpcUaLink:
    """Listens from entering the context to leaving it."""

    def __init__(self, frames: Frames, commands: Commands, port: Port) -> None:
        self._frames = frames
        self._url = port.url("opc.tcp")
        requests = Requests(commands, lambda node: self._server.has_node(node))
        self._server: GuardedServer = GuardedServer(requests, port)
        self._live: dict[str, LiveValue] = {}

    @property
    def session_count(self) -> int:
        return self._server.session_count

    async def __aenter__(self) -> Self:
        server = self._server
        server.name = server.manufacturer_name = _NAME
        server.product_uri = NAMESPACE_URI
        server.application_type = ua.ApplicationType.Server
        await server.init()
        await server.set_application_uri(f"urn:{socket.gethostname()}:{_NAME}")
        await server.set_build_info(
            NAMESPACE_URI, _NAME, _NAME, version(_NAME), "", datetime.now(UTC)
        )
        server.set_endpoint(self._url)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.AnonymousIdentityToken])
        await address_space.build(server)
        for name, tag in TAGS.items():
            self._live[name] = server.serve_live(node_id(name), partial(self._read, tag))
        await server.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._server.stop()

    async def notify_subscribers(self) -> None:
        """Pass on each changed value, until cancelled."""
        told: dict[str, Value] = {}
        async for frame in self._frames:
            for name, live in self._live.items():
                value = frame.values[name]
                if live.subscribers and value != told.get(name):
                    await live.notify()
                told[name] = value

    def _read(self, tag: Tag) -> ua.DataValue:
        frame = self._frames.latest
        return ua.DataValue(
            address_space.variant(tag, frame.values[tag.name]),
            SourceTimestamp=frame.source_time(tag.name),
            ServerTimestamp=datetime.now(UTC),
        )
