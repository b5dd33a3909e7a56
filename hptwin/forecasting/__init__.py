"""Demand and price forecasts, and their backtests."""
