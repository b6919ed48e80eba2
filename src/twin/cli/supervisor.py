"""Keeps the soft-PLC running as a child process."""

import asyncio
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Self

from plc.common.command import printable
from plc.common.credentials import PASSWORD_VARIABLE
from plc.common.errors import InputError

log = logging.getLogger(__name__)

_FIRST_DELAY_S, _LONGEST_DELAY_S = 0.25, 10.0


class PlcProcess:
    """The child ends when its standard input closes, so it cannot outlive this process."""

    def __init__(
        self, arguments: Sequence[str], password: str, show: Callable[[str], None]
    ) -> None:
        # -P: a plc.py in the user's folder must not stand in for the package.
        self._command = [sys.executable, "-P", "-u", "-m", "plc", "run", "--supervised", *arguments]
        # Ours alone: settings meant for the user's own clients must not reach the child.
        self._environment = {k: v for k, v in os.environ.items() if not k.startswith("TWIN_")}
        self._environment |= {"PYTHONIOENCODING": "utf-8", PASSWORD_VARIABLE: password}
        self._show = show
        self._last_error = ""

    def __enter__(self) -> Self:
        self._start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        assert self._child.stdin
        self._child.stdin.close()
        try:
            self._child.wait(3.0)
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.wait()

    @property
    def running(self) -> bool:
        return self._child.poll() is None

    async def check_input(self) -> None:
        """If the child ended on a bad file or port, raise its complaint as ours."""
        if self._child.poll() == InputError.exit_status:
            await asyncio.to_thread(self._relay.join, 1.0)
            raise InputError(self._last_error)

    async def keep_running(self) -> None:
        """Restart the child whenever it ends, more slowly if it keeps failing."""
        delay_s = _FIRST_DELAY_S
        while True:
            started = perf_counter()
            while self.running:
                await asyncio.sleep(0.1)
            if perf_counter() - started > _LONGEST_DELAY_S:
                delay_s = _FIRST_DELAY_S
            await asyncio.to_thread(self._relay.join, 1.0)
            why = self._last_error or f"exit status {self._child.returncode}"
            log.warning("the soft-PLC ended (%s); restarting it in %g s", why, delay_s)
            await asyncio.sleep(delay_s)
            delay_s = min(2 * delay_s, _LONGEST_DELAY_S)
            self.stop()
            try:
                self._start()
            except OSError as error:
                self._last_error = f"cannot start it: {error.strerror}"

    def _start(self) -> None:
        # In a group of its own, so that Ctrl-C reaches only us, and we stop the two in order.
        self._child = subprocess.Popen(
            self._command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=self._environment,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._last_error = ""
        self._relay = threading.Thread(target=self._pass_on, args=(self._child,), daemon=True)
        self._relay.start()

    def _pass_on(self, child: "subprocess.Popen[bytes]") -> None:
        assert child.stdout
        with child.stdout as output:
            for raw in output:
                line = printable(raw.decode(errors="replace").rstrip())
                if line.startswith("plc: "):
                    self._last_error = line.removeprefix("plc: ")
                else:
                    self._show(f"[plc] {line}")
