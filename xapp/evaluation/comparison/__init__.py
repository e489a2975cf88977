"""What subscribers get under each way of slicing, on the simulated radio in virtual time."""
