"""A two-pipe, fifth-generation heating and cooling network (Boesten et al.)."""
