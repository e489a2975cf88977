"""Adapters for the O-RAN SC near-RT RIC: RMR, submgr, appmgr, node discovery, A1, alarms and SDL."""
