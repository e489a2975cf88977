"""From counters to rules. No RIC, bytes or clock."""
