"""A contributor, on the standard library: uploads each file that appears in a directory.

Write an upload under a name that begins with a dot, then rename it, so that it is never seen half
written. It is removed once the gateway has it, so a crash at either end loses nothing.
"""

import argparse
import json
import ssl
import sys
import time
from contextlib import closing, suppress
from http.client import HTTPException, HTTPSConnection
from itertools import cycle
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

RETRY_SECONDS = 2


class Gateway:
    def __init__(self, urls: list[str], tls: ssl.SSLContext) -> None:
        self._sites, self._tls = cycle(urls), tls
        self._site = next(self._sites)

    def post(self, path: str, body: bytes) -> Any:
        """Until it is answered, at one site after another. The same bytes make that safe."""
        while True:
            try:
                return self._try(path, body)
            except (OSError, HTTPException, ValueError) as error:
                print(f"{self._site}: {error}; trying again", file=sys.stderr)
                self._site = next(self._sites)
                time.sleep(RETRY_SECONDS)

    def _try(self, path: str, body: bytes) -> Any:
        host = urlsplit(self._site).netloc
        with closing(HTTPSConnection(host, context=self._tls, timeout=15)) as connection:
            connection.request("POST", f"/api/v1/{path}", body, {"Accept": "application/json"})
            response = connection.getresponse()
            answer = json.loads(response.read() or "{}")
        # An error without a verdict, or a 408, says nothing against the message itself.
        if response.status == 408 or (response.status >= 300 and "problems" not in answer):
            raise HTTPException(f"{response.status} {answer.get('detail', response.reason)}")
        return answer


def upload(gateway: Gateway, file: Path) -> None:
    verdict = gateway.post("uploads", file.read_bytes())
    problems = {problem["code"]: problem["message"] for problem in verdict["problems"]}
    # A duplicate means that an earlier try was stored, though we never heard so.
    if verdict["status"] == "VALID" or "duplicate" in problems:
        file.unlink()
        print(file.name, "is in event", verdict["event_id"], *verdict["flags"], flush=True)
    else:  # it would be refused again, and must not hold up the next position
        file.rename(file.parent / "refused" / file.name)
        print(file.name, "was refused:", problems, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outbox", type=Path)
    parser.add_argument("--url", action="append", required=True, help="https://HOST:PORT, per site")
    parser.add_argument("--heartbeat", type=float, default=60, metavar="SECONDS")
    for name in ("--cert", "--key", "--ca"):
        parser.add_argument(name, required=True)
    options = parser.parse_args()

    if not all(url.startswith("https://") for url in options.url):
        parser.error("each --url begins with https://")
    try:
        tls = ssl.create_default_context(cafile=options.ca)
        tls.load_cert_chain(options.cert, options.key)
    except OSError as error:
        parser.error(f"cannot use --cert, --key and --ca: {error}")
    gateway = Gateway(options.url, tls)
    (options.outbox / "refused").mkdir(parents=True, exist_ok=True)
    next_heartbeat = time.monotonic()
    while True:
        for file in sorted(filter(Path.is_file, options.outbox.glob("[!.]*"))):
            upload(gateway, file)
        if time.monotonic() >= next_heartbeat:
            gateway.post("heartbeats", b"")
            next_heartbeat = time.monotonic() + options.heartbeat
        time.sleep(0.2)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
