"""Handing freed memory back to the system."""

import ctypes

_TRIM = getattr(ctypes.CDLL(None), 'malloc_trim', None)  # Only glibc has it, or needs it.


def trim() -> None:
    """Glibc keeps what each thread frees. With maps of changing sizes, that only ever grows."""
    if _TRIM:
        _TRIM(0)
