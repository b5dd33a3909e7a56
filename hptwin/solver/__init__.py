"""The one door to the solvers, and the formulations that several models share."""
