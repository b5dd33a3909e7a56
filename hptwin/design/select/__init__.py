"""Which heat pumps and stores to add to a heating and a cooling network (Sporleder et al. 2020)."""
