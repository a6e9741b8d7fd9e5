"""Runs a test: tasks that each own some instruments, on the real clock or a virtual one."""
