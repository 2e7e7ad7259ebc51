"""Passwords, stored so as to resist offline attack (SWIM-TIYP-0073). Slow on purpose."""

from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from core.errors import BadInput

_MIN_LENGTH = 8  # SWIM-TIYP-0066
_hasher = PasswordHasher()


def hash_password(password: str) -> str:
    if len(password) < _MIN_LENGTH:
        raise BadInput(f"a password needs at least {_MIN_LENGTH} characters")
    return _hasher.hash(password)


def password_matches(password_hash: str | None, password: str) -> bool:
    """Takes as long without a hash as with one, so timing does not reveal who has an account."""
    try:
        _hasher.verify(password_hash or _decoy(), password)
    except VerificationError:
        return False
    return password_hash is not None


@cache
def _decoy() -> str:
    return _hasher.hash("")
