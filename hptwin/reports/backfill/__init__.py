"""A backfill's report, summary and files."""
