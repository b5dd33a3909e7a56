"""The MILP: one builder for each element, one function for each family of constraints."""
