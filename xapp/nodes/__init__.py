"""All that differs between E2 nodes: a file for each way to report, to be controlled, and each product."""
