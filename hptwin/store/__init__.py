"""What was read, planned and settled, in SQLite or PostgreSQL."""
