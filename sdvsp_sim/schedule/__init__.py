"""Schedules as tables, in memory and on disk."""
