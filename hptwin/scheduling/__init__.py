"""The rolling MILP, its audit, the baseline, settlement and cleaning plans."""
