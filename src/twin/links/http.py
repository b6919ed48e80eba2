"""The HTTP link: `/metrics` and `/healthz`."""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

MOST_CONNECTIONS = 200


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # the command handles signals


def _application(registry: CollectorRegistry, ready: Callable[[], bool]) -> Starlette:
    async def index(_: Request) -> Response:
        return PlainTextResponse(
            "ebullated-twin\n\n/metrics  for Prometheus\n/healthz  readiness\n"
        )

    async def metrics(request: Request) -> Response:
        encode, content_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(registry), headers={"content-type": content_type})

    async def health(_: Request) -> Response:
        return PlainTextResponse("ok\n") if ready() else PlainTextResponse("starting\n", 503)

    return Starlette(
        routes=[Route("/", index), Route("/metrics", metrics), Route("/healthz", health)]
    )


@asynccontextmanager
async def serve_http(
    listener: socket.socket, registry: CollectorRegistry, ready: Callable[[], bool]
) -> AsyncIterator[None]:
    config = uvicorn.Config(
        _application(registry, ready),
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        limit_concurrency=MOST_CONNECTIONS,
        timeout_graceful_shutdown=1,
    )
    config.load()
    server = _Server(config)
    task = asyncio.create_task(server.serve([listener]), name="http")
    try:
        yield
    finally:
        server.should_exit = True
        await task
