"""Operators' entries, accounts and logins."""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    serial, instant = sa.BigInteger().with_variant(sa.Integer, "sqlite"), sa.DateTime(timezone=True)
    op.create_table(
        "hptwin_entries",
        sa.Column("id", serial, primary_key=True),
        sa.Column("amends", serial, sa.ForeignKey("hptwin_entries.id")),
        sa.Column("plant", sa.Text, nullable=False),
        sa.Column("known_at", instant, nullable=False),
        sa.Column("created", instant, nullable=False),
        sa.Column("document", sa.Text, nullable=False),
    )
    op.create_index("hptwin_entries_by_plant", "hptwin_entries", ["plant"])
    op.create_table(
        "hptwin_accounts",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("hash", sa.Text, nullable=False),
    )
    op.create_table(
        "hptwin_logins",
        sa.Column("token", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("proof", sa.Text, nullable=False),
        sa.Column("expires", instant, nullable=False),
    )
