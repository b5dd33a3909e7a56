"""The report of a control study."""
