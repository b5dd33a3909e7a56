"""One connector for each kind of source that is asked over a network."""
