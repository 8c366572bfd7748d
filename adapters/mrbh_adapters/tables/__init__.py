"""Tables in and out: one reader for every form that people save, and one writer."""
