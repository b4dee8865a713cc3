"""Logs of a module outdoors: reading one, and screening its rows."""
