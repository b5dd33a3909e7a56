"""Outside data in, checked UTC series out."""
