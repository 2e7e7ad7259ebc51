"""Issuing a user's certificate, and handing it over as files."""

from pathlib import Path

from certs.authority import Credential, issue_client
from core.accounts import Certificate
from core.operations import accounts
from core.store.transaction import Transaction


def issue_to_files(
    txn: Transaction, by: str, authority: Credential, user_name: str, out: Path, days: int = 397
) -> Credential:
    """Writes USER.crt, USER.key and ca.crt. Earlier certificates of the user stay valid."""
    user = accounts.find_user(txn.directory, user_name)
    credential = issue_client(authority, user.name, user.entity, txn.now, days)
    out.mkdir(parents=True, exist_ok=True)
    (out / "ca.crt").write_bytes(authority.certificate_pem)
    credential.save(out / f"{user.name}.crt", out / f"{user.name}.key")
    certificate = Certificate(
        fingerprint=credential.fingerprint, user=user.name, not_after=credential.not_after
    )
    accounts.register_certificate(txn, by, certificate)
    return credential
