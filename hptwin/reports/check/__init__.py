"""What `hptwin check --out` writes."""
