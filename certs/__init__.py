"""Issuing certificates, TLS contexts and XML signatures."""
