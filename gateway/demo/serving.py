"""`ladr serve` in a process of its own, just as an operator would run it."""

import subprocess
import sys
from typing import Any

from twisted.internet.task import deferLater

from core.errors import Unavailable
from gateway.config import Config

_READY = '"event": "ready"'
_POLL_SECONDS = 0.05


class Server:
    def __init__(self, reactor: Any, config: Config) -> None:
        self.log = config.path.with_name("serve.log")
        self._reactor = reactor
        self._command = [
            sys.executable,
            "-P",
            "-m",
            "gateway",
            "serve",
            "--config",
            str(config.path),
        ]
        self._process: subprocess.Popen[bytes] | None = None

    async def start(self) -> None:
        with self.log.open("wb") as log:
            self._process = subprocess.Popen(self._command, stdout=log, stderr=log)
        while _READY not in (text := self.log.read_text(errors="replace")):
            if self._process.poll() is not None:
                raise Unavailable(f"the gateway did not start: {text.strip()[-500:]}")
            await deferLater(self._reactor, _POLL_SECONDS)

    async def stop(self) -> None:
        if self._process is not None:
            self._process.terminate()
            while self._process.poll() is None:
                await deferLater(self._reactor, _POLL_SECONDS)
