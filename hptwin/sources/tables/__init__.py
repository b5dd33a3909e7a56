"""From the bytes of a file or an answer to a table of times and numbers."""
