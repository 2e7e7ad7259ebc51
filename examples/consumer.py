"""A consumer, on Qpid Proton: keeps each notice of a subscription's queue as a file.

A notice can come twice, after a broken connection or from the other site. Its message id is the
same each time, so that is the file's name.
"""

import argparse
import os
import sys
import time
from contextlib import closing, suppress
from pathlib import Path
from threading import Lock, Thread
from typing import Any, cast
from uuid import UUID

from proton import Message, ProtonException, SSLDomain
from proton.utils import BlockingConnection

RETRY_SECONDS = 2

keeping = Lock()


def keep(inbox: Path, message: Message) -> None:
    file, draft = inbox / str(UUID(str(message.id))), inbox / ".draft"
    if file.exists():
        return
    # Tell people first: after a crash here, they had better hear twice than never.
    labels: Any = message.properties
    print(labels["profile"], labels["reason"], labels.get("event_id", "-"), file, flush=True)
    with draft.open("wb") as out:
        out.write(cast("bytes", message.body))
        out.flush()
        os.fsync(out.fileno())
    draft.rename(file)
    directory = os.open(inbox, os.O_RDONLY)
    os.fsync(directory)
    os.close(directory)


def listen(url: str, tls: SSLDomain, queue: str, inbox: Path) -> None:
    while True:
        try:
            # Heartbeats reveal a connection that has died without a word.
            with closing(BlockingConnection(url, 15, ssl_domain=tls, heartbeat=30)) as connection:
                receiver = connection.create_receiver(queue, credit=10)
                print(f"{url}: listening", file=sys.stderr)
                while True:
                    message = receiver.receive(timeout=None)
                    with keeping:
                        keep(inbox, message)
                    receiver.accept()  # only now, for the gateway will not send it again
        except (ProtonException, OSError) as error:
            print(f"{url}: {error}; trying again", file=sys.stderr)
            time.sleep(RETRY_SECONDS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("queue")
    parser.add_argument("inbox", type=Path)
    parser.add_argument("--url", action="append", required=True, help="amqps://HOST:PORT, per site")
    for name in ("--cert", "--key", "--ca"):
        parser.add_argument(name, required=True)
    options = parser.parse_args()

    if not all(url.startswith("amqps://") for url in options.url):
        parser.error("each --url begins with amqps://")
    try:
        tls = SSLDomain(SSLDomain.MODE_CLIENT)
        tls.set_trusted_ca_db(options.ca)
        tls.set_peer_authentication(SSLDomain.VERIFY_PEER_NAME)
        tls.set_credentials(options.cert, options.key, None)
    except ProtonException as error:
        parser.error(f"cannot use --cert, --key and --ca: {error}")
    options.inbox.mkdir(parents=True, exist_ok=True)
    # At every site at once: while they are cut off, each knows only what it has heard itself.
    rest = tls, options.queue, options.inbox
    listeners = [Thread(target=listen, args=(url, *rest), daemon=True) for url in options.url]
    for listener in listeners:
        listener.start()
    while all(listener.is_alive() for listener in listeners):
        time.sleep(1)
    sys.exit("a listener has failed")


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
