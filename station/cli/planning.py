"""Commands that plan a test or judge one on paper."""

COMMANDS = ()
