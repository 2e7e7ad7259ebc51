"""`make bench`: real processes on loopback, with mutual TLS and full fsync."""
