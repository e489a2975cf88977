"""What the operator wants: the A1 policy types, how they combine, and the intent that results."""
