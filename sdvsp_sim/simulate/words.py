"""Amounts as they read in a message."""

from __future__ import annotations


def number(amount: float) -> str:
    """Three significant digits, or all of those before the point."""
    return f"{amount:.0f}" if abs(amount) >= 100 else f"{amount:.3g}"


def duration(seconds: float) -> str:
    return f"{number(seconds)} s" if seconds < 60 else f"{number(seconds / 60)} min"


def count(amount: int, one: str, many: str) -> str:
    return f"{amount} {one if amount == 1 else many}"
