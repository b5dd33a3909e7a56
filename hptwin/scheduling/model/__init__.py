"""The MILP: one builder for each kind of equipment, one function for each family of constraints."""
