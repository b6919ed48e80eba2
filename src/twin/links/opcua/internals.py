"""Every use of asyncua's private parts. pyproject.toml pins the version that this fits.

Stock asyncua stores whatever a client writes, tells a method nothing of its caller, and has an
`admin` account with any password. Here a client's writes and calls go to a `Services` instead.
"""

import asyncio
from collections.abc import Callable
from typing import Any, Protocol

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.binary_server_asyncio import BinaryServer
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from asyncua.server.user_managers import UserManager

from plc.common.address import Port
from twin.runtime.ownership import Actor


class Services(Protocol):
    async def write(self, actor: Actor, item: ua.WriteValue) -> ua.StatusCode: ...
    async def call(self, actor: Actor, request: ua.CallMethodRequest) -> ua.CallMethodResult: ...
    def disconnect(self, actor: Actor) -> None: ...


class _NoAdmin(UserManager):  # type: ignore[misc]
    def get_user(
        self, iserver: Any, username: Any = None, password: Any = None, certificate: Any = None
    ) -> User:
        return User(role=UserRole.User)


class _Session(InternalSession):  # type: ignore[misc]
    def __init__(self, iserver: "_InternalServer", peer: Any) -> None:
        super().__init__(iserver, iserver.aspace, iserver.subscription_service, peer, external=True)
        self._services = iserver.services
        self._actor = Actor(f"{peer[0]}:{peer[1]}")

    async def create_session(
        self, params: ua.CreateSessionParameters, sockname: tuple[str, int] | None = None
    ) -> ua.CreateSessionResult:
        name = params.ClientDescription.ApplicationName.Text or "a client"
        printable = "".join(letter if letter.isprintable() else "?" for letter in name[:60])
        self._actor.name = f"{printable} at {self._actor.name}"
        return await super().create_session(params, sockname)

    async def close_session(self, delete_subs: bool = True) -> None:
        self._services.disconnect(self._actor)
        await super().close_session(delete_subs)

    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        return [await self._services.write(self._actor, item) for item in params.NodesToWrite or ()]

    async def call(self, params: list[ua.CallMethodRequest]) -> list[ua.CallMethodResult]:
        return [await self._services.call(self._actor, request) for request in params or ()]


class _InternalServer(InternalServer):  # type: ignore[misc]
    def __init__(self, services: Services) -> None:
        super().__init__(user_manager=_NoAdmin())
        self.services = services

    def create_session(self, name: Any, *args: Any, **kwargs: Any) -> InternalSession:
        return _Session(self, name)


class GuardedServer(Server):  # type: ignore[misc]
    """A server on a socket that is already bound, whose clients act only through `services`."""

    def __init__(self, services: Services, port: Port) -> None:
        super().__init__(iserver=_InternalServer(services))
        self._port = port

    @property
    def session_count(self) -> int:
        return sum(session.is_activated() for session in self.iserver._external_sessions.values())

    async def start(self) -> None:
        await self._setup_server_nodes()
        await self.iserver.start()
        self.bserver = binary = BinaryServer(self.iserver, "", 0, self.limits)
        binary.set_policies(self._policies)
        binary._server = await asyncio.get_running_loop().create_server(
            binary._make_protocol, sock=self._port.listen()
        )
        binary.cleanup_task = asyncio.create_task(binary._close_task_loop())

    async def stop(self) -> None:
        self._stop_serving()
        await super().stop()

    def _stop_serving(self) -> None:
        # Stock asyncua waits for its one-second clock, and for clients to read what is unsent.
        if self.iserver.time_task:
            self.iserver.time_task.cancel()
            self.iserver.time_task = None
        for transport in list(self.iserver.asyncio_transports):
            transport.abort()

    def has_node(self, node_id: ua.NodeId) -> bool:
        return node_id in self.iserver.aspace

    def serve_live(self, node_id: ua.NodeId, read: Callable[[], ua.DataValue]) -> "LiveValue":
        """Answer every read of a variable from `read`, so that storing values costs nothing."""
        self.iserver.set_attribute_value_callback(node_id, lambda *_: read())
        attribute = self.iserver.aspace[node_id].attributes[ua.AttributeIds.Value]
        return LiveValue(attribute.datachange_callbacks, read)


class LiveValue:
    def __init__(
        self, subscribers: dict[int, Callable[..., Any]], read: Callable[[], ua.DataValue]
    ) -> None:
        self.subscribers = subscribers
        self._read = read

    async def notify(self) -> None:
        value = self._read()
        for handle, subscriber in list(self.subscribers.items()):
            await subscriber(handle, value)
