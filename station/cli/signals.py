from ..safety.signals import on_interrupt

__all__ = ["on_interrupt"]
