"""One's own estimator, sharing rule or allocator: what it is asked, where it runs, and how it is checked."""
