"""`ladr cert`."""

from pathlib import Path
from typing import Annotated

import typer

from core.accounts import Certificate, Revocation
from core.times import format_time
from gateway.cli.options import (
    AsJson,
    ConfigFile,
    author,
    config_at,
    directory_at,
    group,
    writing,
)
from gateway.cli.output import print_listing

cert = group("Client certificates.")


def register(app: typer.Typer) -> None:
    app.add_typer(cert, name="cert")


@cert.command("issue")
def issue_certificate(
    name: Annotated[str, typer.Argument(metavar="USER")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For USER.crt, USER.key and ca.crt.")],
    days: Annotated[int, typer.Option(metavar="N", help="How long it lasts.")] = 397,
    config: ConfigFile = None,
) -> None:
    """Issue a key and certificate. The user's earlier ones stay valid."""
    from gateway.credentials import issue_to_files
    from gateway.founding import authority_of

    authority = authority_of(config_at(config))
    with writing(config) as txn:
        issued = issue_to_files(txn, author(), authority, name, out, days)
    print(f"Wrote {name}.crt, {name}.key and ca.crt in {out}.")
    print(f"Fingerprint {issued.fingerprint}, valid until {issued.not_after:%Y-%m-%d}.")


@cert.command("list")
def list_certificates(as_json: AsJson = False, config: ConfigFile = None) -> None:
    """List the certificates that were issued."""
    directory = directory_at(config)
    rows = [
        {
            "user": each.user,
            "not_after": format_time(each.not_after),
            "revoked": each.fingerprint in directory.all(Revocation),
            "fingerprint": each.fingerprint,
        }
        for each in sorted(directory.all(Certificate).values(), key=lambda c: (c.user, c.not_after))
    ]
    print_listing(rows, "certificates", as_json)


@cert.command("revoke")
def revoke_certificate(
    fingerprint: Annotated[str, typer.Argument(help="Its first eight digits will do.")],
    config: ConfigFile = None,
) -> None:
    """Revoke a certificate for good, and end the connections that use it."""
    from core.operations import accounts

    with writing(config) as txn:
        revoked = accounts.revoke_certificate(txn, author(), fingerprint)
    print(f"Revoked the certificate {revoked.fingerprint} of {revoked.user}.")
