"""The energy hub between a heating and a cooling network (Wirtz et al. 2019)."""
