"""One night's report, summary and files."""
