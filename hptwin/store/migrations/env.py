"""Alembic runs this on the connection that `store.database` has opened and locked."""

from alembic import context

from hptwin.store.schema import VERSION_TABLE

context.configure(
    connection=context.config.attributes["connection"], version_table=VERSION_TABLE, transactional_ddl=True
)
context.run_migrations()
