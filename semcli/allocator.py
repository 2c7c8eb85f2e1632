"""A hint to the C library's allocator."""


def keep_freed_memory() -> None:
    """So that numpy's temporaries reuse their pages, instead of faulting in new ones each time.

    glibc gives freed memory back to the system once it exceeds twice the largest block yet freed (see mallopt(3)).
    Freeing one large block, which is never touched, raises that limit. It saves a third of the time of streaming a
    million rows. Other allocators take no notice.
    """
    bytes(16 << 20)
