"""Control studies and live steps, from their files to their results."""
