"""The heat-pump FMU: its C source, its variables and its build."""
