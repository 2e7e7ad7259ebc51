"""What the registry's users can do: functions to pass to `Service.read` and `Service.write`.

Each takes a snapshot or a transaction, and then an `Actor`, and asks `registry.access` itself.
"""
