"""The binding of python/zeromq_drain.h, which says what a chunk holds."""

from collections.abc import Callable

from ._native import ffi, lib

# The packed messages, their number, the last one's frames and size of body, and an errno or 0.
Drained = tuple[bytes, int, int, int, int]


def bind_drain(
    socket: int, address_of: Callable[[str], int], **limits: int
) -> Callable[[int], Drained]:
    """Return a function that takes up to a given number of messages off a socket of libzmq's.

    `address_of` finds a function of that library by name. `limits` are fpop_zeromq_socket's.
    """
    settings = ffi.new("fpop_zeromq_socket *", {"socket": ffi.cast("void *", socket), **limits})
    for name, field in ffi.typeof(settings).item.fields:
        if field.type.kind == "function":
            setattr(settings, name, ffi.cast(field.type, address_of(name)))

    def drain(max_count: int) -> Drained:
        chunk = ffi.new("fpop_zeromq_chunk *")
        try:
            lib.fpop_zeromq_drain(settings, max_count, chunk)
            data = ffi.buffer(chunk.data, chunk.size)[:] if chunk.count else b""
        finally:
            lib.fpop_zeromq_free_chunk(chunk)
        return data, chunk.count, chunk.frame_count, chunk.body_size, chunk.error

    return drain
