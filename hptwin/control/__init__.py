"""Intraday control of a heat pump between stratified stores, and the simulated process to try it on."""
