"""What the registry's users can do: functions for `Service.read` and `Service.write_aside`.

Each takes a snapshot or a transaction, and then an `Actor`, and asks `registry.access` itself.
"""
