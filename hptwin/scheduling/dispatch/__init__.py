"""Running a plant step by step, as its operator would: the baselines, and a plan as it is followed."""
