"""Bids for the day-ahead and reserve markets, their clearing and their settlement."""
