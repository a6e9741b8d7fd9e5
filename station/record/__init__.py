"""A run's folder: the journal that is the record, and the files that are made from it."""
