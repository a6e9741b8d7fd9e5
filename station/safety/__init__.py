"""What keeps a run safe when nobody is there: its guard, the locks, the latch and the alerts."""
