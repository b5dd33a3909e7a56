"""Alembic migrations. `store.schema.HEAD` names the newest, and a released one is never edited."""
