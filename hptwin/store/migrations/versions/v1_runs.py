"""Runs, their parts, failures and the archive of what was read."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    serial, instant = sa.BigInteger().with_variant(sa.Integer, "sqlite"), sa.DateTime(timezone=True)
    op.create_table(
        "hptwin_blobs",
        sa.Column("id", serial, primary_key=True),
        sa.Column("digest", sa.LargeBinary, nullable=False, unique=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "hptwin_runs",
        sa.Column("id", serial, primary_key=True),
        sa.Column("plant", sa.Text, nullable=False),
        sa.Column("line", sa.Text, nullable=False),
        sa.Column("at", instant, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("version", sa.Text, nullable=False),
        sa.Column("created", instant, nullable=False),
        sa.Column("summary", sa.Text, nullable=False),
        sa.UniqueConstraint("line", "plant", "at", "revision"),
    )
    op.create_table(
        "hptwin_parts",
        sa.Column("run", serial, sa.ForeignKey("hptwin_runs.id"), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("blob", serial, sa.ForeignKey("hptwin_blobs.id"), nullable=False),
    )
    op.create_table(
        "hptwin_failures",
        sa.Column("id", serial, primary_key=True),
        sa.Column("plant", sa.Text, nullable=False),
        sa.Column("line", sa.Text, nullable=False),
        sa.Column("at", instant, nullable=False),
        sa.Column("version", sa.Text, nullable=False),
        sa.Column("created", instant, nullable=False),
        sa.Column("message", sa.Text, nullable=False),
    )
    op.create_index("hptwin_failures_by_night", "hptwin_failures", ["line", "plant", "at"])
    op.create_table(
        "hptwin_readings",
        sa.Column("id", serial, primary_key=True),
        sa.Column("key", sa.Text, nullable=False),
        sa.Column("day", instant, nullable=False),
        sa.Column("known_at", instant, nullable=False),
        sa.Column("blob", serial, sa.ForeignKey("hptwin_blobs.id"), nullable=False),
    )
    op.create_index("hptwin_readings_by_day", "hptwin_readings", ["key", "day"])
