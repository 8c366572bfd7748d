"""A ledger in memory, in a JSON checkpoint, or in SQLite, under one schema."""
