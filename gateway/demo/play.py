"""Flying the flight, and printing what each party hears."""

import os
import shlex
import sys
from collections import Counter
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any

from msgspec.structs import replace
from twisted.internet.defer import Deferred
from twisted.internet.task import deferLater

from core.areas.model import Area
from core.errors import Unavailable
from core.ids import new_id
from core.times import utc_now
from gateway.demo.listeners import Listeners
from gateway.demo.serving import Server
from gateway.demo.stage import Stage, set_stage
from gateway.remote import Remote
from gateway.remote.summary import summarise
from schemas.wording import degrees_and_minutes
from schemas.xml import write_upload

_PATIENCE_SECONDS = 45


class Audience:
    def __init__(self) -> None:
        self.heard: Counter[str] = Counter()

    def notification(self, body: bytes) -> None:
        self.heard["AMQP"] += 1
        print(f"  Example Air is told over AMQP: {summarise(body)}")

    def telegram(self, lines: list[str]) -> None:
        self._quote("AFTN", "Example ACC is told over AFTN:", lines)

    def mail(self, lines: list[str]) -> None:
        self._quote("e-mail", "Example RCC is told by e-mail:", lines)

    def _quote(self, channel: str, heading: str, lines: list[str]) -> None:
        self.heard[channel] += 1
        print("\n".join([f"  {heading}", *(f"    | {line}".rstrip() for line in lines)]))


async def play(reactor: Any, directory: Path, areas: list[Area], *, then_exit: bool) -> None:
    """Without `then_exit` it goes on serving until it is cancelled."""
    audience = Audience()
    async with AsyncExitStack() as afterwards:
        listeners = Listeners(reactor, audience.telegram, audience.mail)
        afterwards.callback(listeners.close)
        stage = set_stage(directory, areas, listeners.aftn_port, listeners.smtp_port)
        server = Server(reactor, stage.config)
        afterwards.push_async_callback(server.stop)
        await server.start()

        url = f"amqps://localhost:{stage.plan.amqp_port}"
        mcc, airline = (
            Remote(reactor, [url], stage.credential(user), stage.certs / "ca.crt")
            for user in ("mcc", "airline")
        )
        afterwards.push_async_callback(mcc.close)
        afterwards.push_async_callback(airline.close)
        await airline.subscribe(stage.queue, audience.notification)

        print(f"A gateway is serving {directory}; its log is {server.log.name} there.")
        event_id = await _fly(reactor, stage, mcc, pause=0 if then_exit else 1)
        owed = Counter({"AMQP": 1 + stage.crosses, "AFTN": 1, "e-mail": 1})
        await _wait_until_told(reactor, audience, owed, server.log)
        told = ", ".join(f"{audience.heard[channel]} by {channel}" for channel in owed)
        print(f"\n{len(stage.flight)} positions made the event {event_id}. Notifications: {told}.")
        print(_next_steps(stage, event_id, still_serving=not then_exit))
        if not then_exit:
            await Deferred()


async def _fly(reactor: Any, stage: Stage, mcc: Remote, pause: float) -> str | None:
    callsign, firs = stage.flight[0].aircraft.callsign, " into ".join(stage.firs)
    print(f"{callsign} is in distress, flying from {firs}. Example MCC uploads over AMQP.\n")
    for report in stage.flight:
        verdict = await mcc.upload(write_upload(report))
        place = degrees_and_minutes(report.lat, report.lon)
        print(f"{report.time:%H:%M:%SZ}  {place}  {verdict.status}  {' '.join(verdict.flags)}")
        if not verdict.valid:
            raise Unavailable(f"the gateway refused a position: {verdict.problems[0].message}")
        await deferLater(reactor, pause)
    last = stage.flight[-1]
    for what, report in (
        ("The last one again", last),
        ("A damaged one", replace(last, message_id=new_id(), lat=132.0)),
    ):
        refusal = await mcc.upload(write_upload(report))
        reasons = "; ".join(f"{problem.code}: {problem.message}" for problem in refusal.problems)
        print(f"{what}: {refusal.status}  {reasons}")
    return verdict.event_id


async def _wait_until_told(reactor: Any, audience: Audience, owed: Counter[str], log: Path) -> None:
    deadline = reactor.seconds() + _PATIENCE_SECONDS
    while missing := owed - audience.heard:
        if reactor.seconds() > deadline:
            raise Unavailable(f"nothing came by {', '.join(missing)}; see {log}")
        await deferLater(reactor, 0.05)


def _next_steps(stage: Stage, event_id: str | None, *, still_serving: bool) -> str:
    site = stage.config.path.parent
    sample = replace(stage.flight[-1], message_id=new_id(), time=utc_now())
    (site / "upload.xml").write_bytes(write_upload(sample))
    api = f"https://localhost:{stage.plan.api_port}/api/v1"
    amqp = f"--url amqps://localhost:{stage.plan.amqp_port} --ca certs/ca.crt"
    rcc, mcc = (f"--cert certs/{user}.crt --key certs/{user}.key" for user in ("rcc", "mcc"))
    commands = [
        f"export PATH={shlex.quote(str(Path(sys.executable).parent))}{os.pathsep}$PATH",
        f"cd {shlex.quote(str(site))}",
        *([] if still_serving else ["ladr serve &"]),
        f"curl --cacert certs/ca.crt {rcc} {api}/events/{event_id}",
        f"curl --cacert certs/ca.crt {rcc} {api}/events/{event_id}/notifications",
        f"ladr submit upload.xml {amqp} {mcc}",
        f"ladr listen --address ladr.positions {amqp} {rcc}",
    ]
    heading = "Still serving, until Ctrl-C. In another terminal" if still_serving else "Next"
    return "\n".join([f"\n{heading}, try:\n", *(f"  {command}" for command in commands)])
