"""What a run found, as `pipeline` makes it and `reports` shows it."""
