"""Runs a real MQTT broker on loopback, for the demo, the benchmark and the tests."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

from ...model.errors import InputError

_PATIENCE = 60.0
_AMQTT = """
import asyncio, json, sys
from amqtt.broker import Broker

async def serve():
    await Broker(json.loads(sys.argv[1])).start()
    await asyncio.Event().wait()

asyncio.run(serve())
"""


def find_mosquitto() -> str | None:
    return shutil.which("mosquitto", path=os.environ.get("PATH", "") + ":/usr/sbin")


class LocalBroker:
    """mosquitto where it is installed, and otherwise amqtt. `settings` are mosquitto's."""

    def __init__(self, folder: Path, settings: str = "allow_anonymous true") -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url, self._log = f"mqtt://127.0.0.1:{self.port}", folder / "broker.log"
        if mosquitto := find_mosquitto():
            file = folder / "mosquitto.conf"
            file.write_text(f"set_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{settings}\n")
            self._command = [mosquitto, "-c", str(file)]
        elif find_spec("amqtt"):
            anonymous = "amqtt.plugins.authentication.AnonymousAuthPlugin"
            configuration = {
                "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{self.port}"}},
                "plugins": {anonymous: {"allow_anonymous": True}},
            }
            self._command = [sys.executable, "-c", _AMQTT, json.dumps(configuration)]
        else:
            raise InputError("this needs an MQTT broker: install mosquitto, or amqtt from PyPI")
        self.start()

    def start(self) -> None:
        with self._log.open("a") as log:
            self._process = subprocess.Popen(self._command, stdout=log, stderr=log)
        deadline = time.monotonic() + _PATIENCE
        while self._process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return
            time.sleep(0.02)
        self.kill()
        raise InputError(f"the broker did not start: {self._log.read_text()[-500:]}")

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
