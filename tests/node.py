"""Runs the node-opcua peers."""

import json
import os
import shutil

import pytest

from tests.harness import ROOT, Process, run
from tests.secure import PASSWORD
from twin.security.trust import TrustStore

PEERS = ROOT / "tests" / "peers"
AVAILABLE = bool(shutil.which("node")) and (PEERS / "node_modules").exists()
NEEDED = "needs Node.js 20 or newer, and `npm ci` in tests/peers"
needs_node = pytest.mark.skipif(not (AVAILABLE or os.environ.get("CI")), reason=NEEDED)


def peer(script, **settings):
    line = ["node", str(PEERS / script), json.dumps(settings, default=str)]
    return Process(line, env=os.environ | {"PASSWORD": PASSWORD})


def result_of(script, **settings):
    with peer(script, **settings) as process:
        return json.loads(process.says(r"RESULT (.*)\n")[1])


def introduce(site, twin, pki):
    """What a user does once: trust the server, be refused, and have the certificate trusted."""
    secure = {"url": twin.url, "pki": pki, "user": "instructor"}
    (pki / "trusted" / "certs").mkdir(parents=True)
    shutil.copy(site.server_certificate, pki / "trusted" / "certs")
    refused = result_of("tour.js", **secure, mode="SignAndEncrypt", policy="Basic256Sha256")
    assert "rejected by server" in refused["error"]
    (kept,) = TrustStore(site.data_dir).rejected()
    twin.says(f"twin cert trust {kept.id}")
    assert "Trusted node-peer" in run("twin", "cert", "trust", kept.id, *site.options).stdout
    return secure
