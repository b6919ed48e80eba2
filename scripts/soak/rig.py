"""The plant and the processes around it. All are on loopback, and all are our own children."""

import getpass
import re
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from scripts.soak.peers import HOST, TAG_OF
from tests.harness import ROOT, Process, Twin, free_port
from tests.secure import Site
from twin.plant.roles import Role

PLC = "soft-PLC"


class Rig:
    def __init__(self, folder: Path, speed: float, stack: ExitStack) -> None:
        self.data_dir = folder / "data"
        broker, modbus_device, opcua_device = free_port(), free_port(), free_port()
        (folder / "broker.conf").write_text(
            f"user {getpass.getuser()}\nlistener {broker} {HOST}\n"
            "allow_anonymous true\nconnection_messages false\n"
        )
        (folder / "io.csv").write_text(
            "tag,address,data type,device\n"
            f"TIC.Measurement,HR0,INT,modbus://{HOST}:{modbus_device}/1\n"
            f"Reactor.TempTop,ns=1;s=PV,,opc.tcp://{HOST}:{opcua_device}\n"
        )
        Site(self.data_dir, [Role.VIEWER])  # so that the PLC logs in, over an encrypted channel
        self.twin = stack.enter_context(
            Twin(
                *("up", "--speed", speed, "--data-dir", self.data_dir, "--keep-mb", 100),
                *("--anonymous", "instructor", "--min-security", "none"),
                *("--modbus-port", 0, "--link", folder / "io.csv", "--link-ms", 100),
                *("--mqtt", f"mqtt://{HOST}:{broker}", "--mqtt-role", "instructor"),
            )
        )
        self.ports = {
            "opcua": self.twin.port,
            "modbus": self.twin.modbus_port,
            "http": self.twin.http_port,
            "mqtt": broker,
        }
        self.plc_port = int(self.twin.says(r"PLC metrics +\S+:(\d+)")[1])
        peer, began = [sys.executable, "-m", "scripts.soak.peers"], time.time()
        self._commands = {
            "broker": ["mosquitto", "-c", folder / "broker.conf"],
            "Modbus device": [
                sys.executable,
                "tests/peers/modbus_pi.py",
                "server",
                modbus_device,
                1,
            ],
            "OPC UA device": [*peer, "device", opcua_device, began],
            **{kind: [*peer, kind, self.ports[kind], began] for kind in TAG_OF},
        }
        self._running: dict[str, Process] = {}
        self._said = dict.fromkeys(TAG_OF, "")
        stack.callback(lambda: [each.__exit__() for each in self._running.values()])
        for name in self._commands:
            self.start(name)

    @property
    def victims(self) -> list[str]:
        return [PLC, *self._commands]

    def process(self, name: str) -> psutil.Process:
        return self.twin.plc if name == PLC else self._running[name].system

    def start(self, name: str) -> None:
        if name != PLC:  # which `twin up` starts again by itself
            self._running[name] = Process(list(map(str, self._commands[name])), cwd=ROOT)

    def kill(self, name: str) -> None:
        self.process(name).kill()
        if name != PLC:
            self._running[name].wait()
        if name in self._said:
            self._said[name] += self._running.pop(name).output

    def heard(self, kind: str) -> int:
        """It grows whenever that client has a write accepted."""
        return len(self._said[kind]) + len(self._running[kind].output)

    def accepted(self, kind: str) -> list[tuple[float, float]]:
        """Each value, and what was read back."""
        with suppress(KeyError):
            self.kill(kind)
        found = re.findall(r"accepted (\S+) (\S+)\n", self._said[kind])
        return [(float(value), float(back)) for value, back in found]
