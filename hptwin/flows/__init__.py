"""Prefect, and nothing else: flows, tasks, deployments, its server and the fleet."""
