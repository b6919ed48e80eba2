"""Lets costly requests through one at a time, with room for the plant's step between them."""

import asyncio


class Turnstile:
    """The loop runs all that is ready before it looks at the clock again.

    A handshake takes 3 ms, so a class that connects at once would cost the plant a whole tick.
    """

    def __init__(self) -> None:
        self._queue = asyncio.Lock()

    async def wait(self) -> None:
        """Callers return in the order in which they came, each in another round of the loop."""
        async with self._queue:
            await asyncio.sleep(0)
