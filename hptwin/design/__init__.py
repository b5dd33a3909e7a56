"""Sizing studies: which heat pumps, which stores, which energy hub, which network."""
