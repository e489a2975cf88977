"""The running xApp: the control core wired to the platform."""
