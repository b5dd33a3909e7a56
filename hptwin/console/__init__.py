"""The operator's web site."""
