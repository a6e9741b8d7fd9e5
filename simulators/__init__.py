"""The instruments at the other end of the wire, and the devices in their sockets."""

__all__: list[str] = []
