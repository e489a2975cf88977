"""E2 messages: bytes to frozen values and back."""
