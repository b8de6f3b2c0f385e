"""Least-cost schedules with a proven gap."""
