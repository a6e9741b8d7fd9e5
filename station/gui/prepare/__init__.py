"""The page on which a plan and a bench are edited, checked and started."""
