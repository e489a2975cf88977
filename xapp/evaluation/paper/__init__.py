"""The paper's evaluation, run again: its study and its figures."""
