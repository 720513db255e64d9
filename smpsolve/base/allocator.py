"""Tune glibc's allocator for a process that makes many large temporary arrays.

Each fresh page of memory costs a fault, and in a short solve those take a fifth of the time.
"""

import ctypes
import mmap
import sys

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3
_KEPT_BYTES = 128 << 20
_LARGEST_HEAP_BLOCK = 16 << 20
_HUGE_PAGED_BYTES = 96 << 20
_USUAL_PAD = 128 << 10


def avoid_page_faults() -> None:
    """Keep freed memory for reuse, and ask for huge pages at the start of the heap."""
    if sys.platform != "linux":
        return
    import resource

    libc = ctypes.CDLL(None)
    if not hasattr(libc, "mallopt"):
        return
    libc.mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
    libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_HEAP_BLOCK)
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    if all(limit == resource.RLIM_INFINITY for limit in limits):  # unused addresses count there
        _extend_heap_with_huge_pages(libc)


def _extend_heap_with_huge_pages(libc: ctypes.CDLL) -> None:
    """The extension takes memory only as it is used. A kernel may ignore the advice."""
    libc.sbrk.restype = libc.malloc.restype = ctypes.c_void_p
    start = libc.sbrk(ctypes.c_ssize_t(0))
    libc.mallopt(_M_TOP_PAD, _HUGE_PAGED_BYTES)
    libc.free(ctypes.c_void_p(libc.malloc(ctypes.c_size_t(_LARGEST_HEAP_BLOCK // 2))))
    libc.mallopt(_M_TOP_PAD, _USUAL_PAD)
    start -= start % mmap.PAGESIZE
    size = libc.sbrk(ctypes.c_ssize_t(0)) - start
    libc.madvise(ctypes.c_void_p(start), ctypes.c_size_t(size), getattr(mmap, "MADV_HUGEPAGE", 0))
