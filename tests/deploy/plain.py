"""Runs the commands of deploy/ as plain processes, with only addresses and paths changed."""

import os
import re
import sys
from pathlib import Path

from tests.harness import ROOT, free_port

DEPLOY = ROOT / "deploy"


class Host:
    def __init__(self, folder, paths):
        self.ports = {str(port): str(free_port()) for port in (4840, 8080, 8081, 1883, 9090)}
        self._paths = {path: str(folder / name) for path, name in paths.items()}
        self.environment = os.environ | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "TWIN_DATA_DIR": str(folder / "data"),
            "PYTHONIOENCODING": "utf-8",
        }

    def here(self, text):
        text = re.sub(r"0\.0\.0\.0|\b(?:plant|plc|mosquitto)(?=:\d)", "127.0.0.1", text)
        changes = self._paths | self.ports
        pattern = "|".join(rf"(?<![\w/]){re.escape(each)}\b" for each in changes)
        return re.sub(pattern, lambda found: changes[found[0]], text)

    def url(self, port):
        return f"http://127.0.0.1:{self.ports[str(port)]}/"
