"""The control core: events and the time in, actions out. It opens no socket and reads no clock."""
