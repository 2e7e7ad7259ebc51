"""What users and administrators can do: plain functions of a Snapshot or a Transaction.

A binding runs one with `await service.read(operation, ...)` or `service.write`; the `ladr`
command calls it inside `store.read()` or `store.write()`. Each checks access for itself, and
raises an error of `core.errors` before it records anything.
"""

from core.store.transaction import Snapshot, Transaction

# For a binding that must run several operations in one transaction.
__all__ = ["Snapshot", "Transaction"]
