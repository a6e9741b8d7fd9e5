"""What leaves the lab: the report, and tables of a run."""
