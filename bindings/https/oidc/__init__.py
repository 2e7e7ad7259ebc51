"""Logging in through an OpenID provider (OpenID Connect Core 1.0, 3.1, with RFC 7636)."""
