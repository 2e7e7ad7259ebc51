"""Alembic migrations. `core.store.database.REVISION` names the newest."""
