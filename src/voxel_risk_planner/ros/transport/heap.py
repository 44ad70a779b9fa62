"""Handing freed memory back to the system."""

import ctypes

_TRIM = getattr(ctypes.CDLL(None), 'malloc_trim', None)  # Only glibc has it, or needs it.


def trim() -> None:
    """Hand freed memory back. Glibc would keep it, and with changing maps that only grows."""
    if _TRIM:
        _TRIM(0)
