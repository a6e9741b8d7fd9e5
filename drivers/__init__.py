"""Speaks each instrument's protocol over a link, behind a few small roles."""

__all__: list[str] = []
